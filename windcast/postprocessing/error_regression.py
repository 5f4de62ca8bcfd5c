"""Quantiles for a model that gives one number, by quantile regression of its errors.

Errors depend on the forecast's size, on how far it lies from the last reading, and on how restless power has
just been. A mean is never quite zero or capacity; the last reading finds calms and rated power.

Source: Nielsen, Madsen and Nielsen (2006), Using quantile regression to extend an existing wind power
forecasting system with probabilistic forecasts, Wind Energy 9(1-2), 95-108.
"""

from dataclasses import dataclass

import numpy as np

from windcast.config.forecast import DECILES
from windcast.features.inputs import Inputs
from windcast.postprocessing.error_spread import KNOTS
from windcast.postprocessing.quantiles import Levels, quantiles_at, tidy

LEVELS = np.array([0.01, 0.04, *DECILES, 0.96, 0.99])  # others are interpolated
COARSE_KNOTS = np.array([0.0, 0.3, 1.0])
LEAD_KNOTS = 3
RESTLESS_STEPS = 6
PENALTY = 1.0  # against the loss summed over origins
SMOOTHING = 0.002  # share of capacity over which the loss's corner is rounded


@dataclass(frozen=True)
class ErrorRegression:
    weights: np.ndarray  # (terms, LEVELS)
    usual_unrest: float

    @classmethod
    def fit(cls, point: np.ndarray, inputs: Inputs, actual: np.ndarray) -> "ErrorRegression":
        """From forecasts and actuals (n, leads), and the inputs at their origins."""
        usual, known = float(_unrest(inputs).mean()) or 1.0, ~np.isnan(actual)
        design = _design(point, inputs.last, _unrest(inputs) / usual)[known]
        return cls(_regress(design, point[known], actual[known], PENALTY / max(1, len(point))), usual)

    def quantiles(self, point: np.ndarray, inputs: Inputs, levels: Levels) -> np.ndarray:
        """(n, leads, levels) around `point` (n, leads), which lies within [0, 1]."""
        design = _design(point, inputs.last, _unrest(inputs) / self.usual_unrest)
        return quantiles_at(tidy(point[..., None] + design @ self.weights), LEVELS, levels)


def _unrest(inputs: Inputs) -> np.ndarray:
    """(n,) The root of the mean recent change: a calm or a gust tells less than its size suggests."""
    changes = np.abs(np.diff(inputs.past[:, -RESTLESS_STEPS - 1 :, 0].astype(float)))
    return np.sqrt(changes.sum(axis=1) / max(1, changes.shape[1]))


def _hats(values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """(..., knots) Weights that interpolate between the knots."""
    return np.stack([np.interp(values, knots, one) for one in np.eye(len(knots))], axis=-1)


def _design(point: np.ndarray, last: np.ndarray, unrest: np.ndarray) -> np.ndarray:
    """(n, leads, terms) Each effect varies with the forecast's size, and with the lead."""
    leads, coarse = point.shape[1], _hats(point, COARSE_KNOTS)
    effects = [
        np.ones((*point.shape, 1)),
        _hats(point, KNOTS),
        coarse * (last[:, None] - point)[..., None] * 4,
        coarse * (unrest[:, None, None] - 1),
    ]
    by_lead = _hats(np.log1p(np.arange(leads)), np.linspace(0, np.log(leads), min(leads, LEAD_KNOTS)))
    return (np.concatenate(effects, axis=-1)[..., None] * by_lead[:, None]).reshape(*point.shape, -1)


def _regress(design: np.ndarray, point: np.ndarray, actual: np.ndarray, penalty: float) -> np.ndarray:
    """Quantiles are clipped later, so going past an actual at zero or capacity costs nothing."""
    from scipy.optimize import minimize

    count, terms = max(1, len(design)), design.shape[1]
    # Terms overlap and differ in size. In coordinates that undo both, few iterations are enough.
    turn = np.linalg.inv(np.linalg.cholesky(design.T @ design / count + (penalty + 1e-4) * np.eye(terms))).T
    turned, misses = (design @ turn).astype(np.float32), (actual - point).astype(np.float32)[:, None]
    least, most = (np.where(actual == bound, 0, end)[:, None] for bound, end in ((1, -np.inf), (0, np.inf)))
    least, most, slant = least.astype(np.float32), most.astype(np.float32), np.float32(LEVELS - 0.5)

    def cost(flat: np.ndarray) -> tuple[float, np.ndarray]:
        place = flat.reshape(terms, -1)
        weights, errors = turn @ place, misses - turned @ place.astype(np.float32)
        counted = errors.clip(least, most)
        size = np.sqrt(counted**2 + SMOOTHING**2)
        loss = (slant * counted + size / 2).sum(dtype=float) / count + penalty * (weights**2).sum() / 2
        slopes = (slant + counted / size / 2) * (counted == errors)
        return loss, (penalty * turn.T @ weights - turned.T @ slopes / count).ravel()

    start = np.zeros(terms * len(LEVELS))
    found = minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": 80, "ftol": 1e-7})
    return turn @ found.x.reshape(terms, -1)
