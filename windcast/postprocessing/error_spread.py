"""Quantiles for a model that gives one number: from its pooled errors, or by a regression of them."""

from dataclasses import dataclass

import numpy as np

from windcast.config.forecast import DECILES
from windcast.features.inputs import Inputs
from windcast.features.numerics import knot_weights
from windcast.postprocessing.quantiles import Levels, quantiles_at, tidy

# Errors are skewed near zero and near capacity, so they are told apart by the size of the forecast.
KNOTS = np.array([0.0, 0.03, 0.1, 0.25, 0.45, 0.65, 0.85, 1.0])
MIN_POOL = 120
FITTED_LEADS = 16  # beyond this many, leads are fitted at growing distances and interpolated

REGRESSED_LEVELS = np.array([0.01, 0.04, *DECILES, 0.96, 0.99])  # others are interpolated
COARSE_KNOTS = np.array([0.0, 0.3, 1.0])
LEAD_KNOTS = 3
PENALTY = 1.0  # against the loss summed over origins
SMOOTHING = 0.002  # share of capacity over which the loss's corner is rounded


@dataclass(frozen=True)
class ErrorSpread:
    """The quantiles of a model's errors on held-out rows, by lead and by the size of the forecast."""

    errors: np.ndarray  # (leads, knots, levels)

    @classmethod
    def fit(cls, point: np.ndarray, actual: np.ndarray, levels: Levels) -> "ErrorSpread":
        """The spread of forecasts and actuals (n, leads). A lead borrows from its neighbours."""
        leads = point.shape[1]
        # By lead, so that the cells of neighbouring leads lie together.
        known, sizes, misses = (
            np.ascontiguousarray(each.T) for each in (~np.isnan(actual), point, actual - point)
        )
        every_lead = fitted = np.arange(leads)
        if leads > 2 * FITTED_LEADS:
            fitted = np.unique(np.geomspace(1, leads, FITTED_LEADS).round().astype(int)) - 1
        errors = np.zeros((len(fitted), len(KNOTS), len(levels)))
        for place, lead in enumerate(fitted):
            reach = (lead + 1) // 3
            near = slice(lead - reach, lead + reach + 1)
            near = near if known[near].any() else slice(None)
            size, error = sizes[near][known[near]], misses[near][known[near]]
            count = min(len(size), max(MIN_POOL, len(size) // 6))
            for number, knot in enumerate(KNOTS if count else []):
                distance = np.abs(size - knot)
                alike = distance <= np.partition(distance, count - 1)[count - 1]
                ordered = np.sort(error[alike])  # with this, five times as fast as `np.quantile`
                positions = np.multiply(levels, len(ordered) - 1)
                errors[place, number] = np.interp(positions, np.arange(len(ordered)), ordered)
        return cls(np.tensordot(knot_weights(every_lead, fitted), errors, 1))

    def quantiles(self, point: np.ndarray) -> np.ndarray:
        """(n, leads, levels) The quantiles around `point` (n, leads), which lies within [0, 1]."""
        left = (np.searchsorted(KNOTS, point) - 1).clip(0, len(KNOTS) - 2)
        weight = ((point - KNOTS[left]) / np.diff(KNOTS)[left])[..., None]
        lead = np.arange(point.shape[1])
        return (
            point[..., None] + (1 - weight) * self.errors[lead, left] + weight * self.errors[lead, left + 1]
        )


@dataclass(frozen=True)
class ErrorRegression:
    """A quantile regression of a model's errors.

    Errors depend on the forecast's size, on how far it lies from the last reading, and on how restless power
    has just been. A mean is never quite zero or capacity; the last reading finds calms and rated power.

    Source: Nielsen, Madsen and Nielsen (2006), Using quantile regression to extend an existing wind power
    forecasting system with probabilistic forecasts, Wind Energy 9(1-2), 95-108.
    """

    weights: np.ndarray  # (terms, REGRESSED_LEVELS)
    usual_unrest: float  # the mean of its root, as a calm or a gust tells less than its size suggests

    @classmethod
    def fit(cls, point: np.ndarray, inputs: Inputs, actual: np.ndarray) -> "ErrorRegression":
        """The regression for forecasts and actuals (n, leads), and the inputs at their origins."""
        usual = float(np.sqrt(inputs.unrest).mean()) or 1.0
        known = ~np.isnan(actual)
        design = _design(point, inputs, usual)[known]
        return cls(_regress(design, point[known, None], actual[known, None], PENALTY / len(point)), usual)

    def quantiles(self, point: np.ndarray, inputs: Inputs, levels: Levels) -> np.ndarray:
        """(n, leads, levels) The quantiles around `point` (n, leads), which lies within [0, 1]."""
        errors = _design(point, inputs, self.usual_unrest) @ self.weights
        return quantiles_at(tidy(point[..., None] + errors), REGRESSED_LEVELS, levels)


def _design(point: np.ndarray, inputs: Inputs, usual_unrest: float) -> np.ndarray:
    """(n, leads, terms) The regressors. Each effect varies with the forecast's size, and with the lead."""
    leads = point.shape[1]
    coarse = knot_weights(point, COARSE_KNOTS)
    effects = [
        np.ones(point.shape),
        knot_weights(point, KNOTS),
        coarse * (inputs.last[:, None] - point)[..., None] * 4,
        coarse * (np.sqrt(inputs.unrest)[:, None, None] / usual_unrest - 1),
    ]
    by_lead = knot_weights(np.log1p(np.arange(leads)), np.linspace(0, np.log(leads), min(leads, LEAD_KNOTS)))
    return (np.dstack(effects)[..., None] * by_lead[:, None]).reshape(*point.shape, -1)


def _regress(design: np.ndarray, point: np.ndarray, actual: np.ndarray, penalty: float) -> np.ndarray:
    """(terms, levels) The weights of least pinball loss, for forecasts and actuals (cells, 1)."""
    from scipy.optimize import minimize

    count = max(1, len(design))
    terms = design.shape[1]
    # Terms overlap and differ in size. In coordinates that undo both, few iterations are enough.
    turn = np.linalg.inv(np.linalg.cholesky(design.T @ design / count + (penalty + 1e-4) * np.eye(terms))).T
    # Quantiles are clipped later, so going past an actual at zero or capacity costs nothing.
    least = np.where(actual == 1, 0, -np.inf)
    most = np.where(actual == 0, 0, np.inf)
    turned, misses, least, most, slant = (
        each.astype(np.float32)
        for each in (design @ turn, actual - point, least, most, REGRESSED_LEVELS - 0.5)
    )

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        place = flat.reshape(terms, -1)
        weights = turn @ place
        errors = misses - turned @ place.astype(np.float32)
        counted = errors.clip(least, most)
        size = np.sqrt(counted**2 + SMOOTHING**2)
        loss = (slant * counted + size / 2).sum(dtype=float) / count + penalty * (weights**2).sum() / 2
        slopes = (slant + counted / size / 2) * (counted == errors)
        return loss, (penalty * turn.T @ weights - turned.T @ slopes / count).ravel()

    start = np.zeros(terms * len(slant))
    found = minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": 80, "ftol": 1e-7})
    return turn @ found.x.reshape(terms, -1)
