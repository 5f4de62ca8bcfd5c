"""Error measures on arrays.

Rows whose actual is NaN are ignored. A measure that is undefined, for lack of rows or of a divisor, is NaN.
Ratios are shares, not percentages.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

# Relative errors divide by the actual, so they leave out actuals under this share of capacity.
RELATIVE_FLOOR = 0.05
# The weight of MAE in J that the BO-LSTM paper uses.
J_WEIGHT = 0.6


def mean(values: np.ndarray) -> float:
    """The mean of the values, or NaN if there are none."""
    return float(values.sum(dtype=np.float64)) / values.size if values.size else math.nan


def ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator > 0 else math.nan


def _measured(actual: ArrayLike, forecast: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The actuals that are not NaN, and the errors of their forecasts."""
    values = np.asarray(actual, dtype=float)
    errors = np.asarray(forecast, dtype=float) - values
    if errors.shape != values.shape:
        raise ValueError(f"Forecasts of shape {np.shape(forecast)} do not fit actuals of {values.shape}.")
    missing = np.isnan(values)
    return (values[~missing], errors[~missing]) if missing.any() else (values, errors)


def bias(actual: ArrayLike, forecast: ArrayLike) -> float:
    """Positive if the forecast is too high."""
    return mean(_measured(actual, forecast)[1])


def mae(actual: ArrayLike, forecast: ArrayLike) -> float:
    return mean(np.abs(_measured(actual, forecast)[1]))


def mse(actual: ArrayLike, forecast: ArrayLike) -> float:
    return mean(np.square(_measured(actual, forecast)[1]))


def rmse(actual: ArrayLike, forecast: ArrayLike) -> float:
    return math.sqrt(mse(actual, forecast))


def r2(actual: ArrayLike, forecast: ArrayLike) -> float:
    values, errors = _measured(actual, forecast)
    # The variance of a constant is rounding noise, not zero.
    if not values.size or values.min() == values.max():
        return math.nan
    return 1 - ratio(mean(np.square(errors)), float(values.var()))


def wape(actual: ArrayLike, forecast: ArrayLike) -> float:
    """The sum of absolute errors over the sum of absolute actuals."""
    values, errors = _measured(actual, forecast)
    return ratio(float(np.abs(errors).sum()), float(np.abs(values).sum()))


def objective_j(actual: ArrayLike, forecast: ArrayLike, weight: float = J_WEIGHT) -> float:
    """`weight` MAE + (1 - `weight`) WAPE, for powers given as shares of capacity and with WAPE as a share.

    If all actuals are zero, WAPE is undefined and J is the MAE, which ranks forecasts the same way.
    """
    absolute, weighted = mae(actual, forecast), wape(actual, forecast)
    return absolute if math.isnan(weighted) else weight * absolute + (1 - weight) * weighted


def relative_errors(actual: ArrayLike, forecast: ArrayLike, floor: float = RELATIVE_FLOOR) -> np.ndarray:
    """Error over actual, for the actuals that reach `floor`. The default suits shares of capacity."""
    values, errors = _measured(actual, forecast)
    kept = (values >= floor) & (values > 0)
    return errors[kept] / values[kept]


def mare(actual: ArrayLike, forecast: ArrayLike, floor: float = RELATIVE_FLOOR) -> float:
    return mean(np.abs(relative_errors(actual, forecast, floor)))


def msre(actual: ArrayLike, forecast: ArrayLike, floor: float = RELATIVE_FLOOR) -> float:
    return mean(np.square(relative_errors(actual, forecast, floor)))


def rmspe(actual: ArrayLike, forecast: ArrayLike, floor: float = RELATIVE_FLOOR) -> float:
    return math.sqrt(msre(actual, forecast, floor))


def pinball_losses(actual: np.ndarray, quantiles: np.ndarray, levels: ArrayLike) -> np.ndarray:
    """Each row's loss, averaged over the levels: actual (...), quantiles (..., Q) -> (...)."""
    shortfall = actual[..., None] - quantiles
    return (shortfall * np.asarray(levels) - np.minimum(shortfall, 0)).mean(axis=-1)


def pinball(actual: ArrayLike, quantiles: ArrayLike, levels: ArrayLike) -> float:
    """The mean over rows and levels: actual (...), quantiles (..., Q), levels (Q,)."""
    values = np.asarray(actual, dtype=float)
    return mean(pinball_losses(values, np.asarray(quantiles, dtype=float), levels)[~np.isnan(values)])


def brier(happened: ArrayLike, probability: ArrayLike) -> float:
    return mse(happened, probability)


def brier_skill(happened: ArrayLike, probability: ArrayLike) -> float:
    """Skill over always stating the share of these rows in which the event happened."""
    return r2(happened, probability)
