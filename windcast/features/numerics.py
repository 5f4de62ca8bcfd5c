"""Scales, regressions, means and curves that features, models and their corrections share."""

import numpy as np

Scale = list[float]  # what is subtracted, the divisor, and the stand-in for unknown values
FARTHEST = 10.0  # scaled values are held within this, so that one wild reading cannot wreck a forecast
Curve = tuple[list[float], list[float]]  # values of a signal, and the power that goes with each


def fit_scale(values: np.ndarray, method: str) -> Scale:
    known = values[np.isfinite(values)].astype(float)
    if not len(known):
        return [0.0, 0.0, 0.0]
    mean = float(known.mean())
    if method == "none":
        return [0.0, 1.0, mean]
    shift, spread = (known.min(), np.ptp(known)) if method == "minmax" else (mean, known.std())
    return [float(shift), float(spread) if spread > 1e-9 else 0.0, mean]


def apply_scale(values: np.ndarray, scale: Scale) -> np.ndarray:
    shift, spread, mean = scale
    if not spread:  # training never saw it vary, so no model can know what a change means
        return np.zeros(values.shape, dtype=np.float32)
    scaled = (np.where(np.isfinite(values), values, mean) - shift) / spread
    return (scaled if (shift, spread) == (0.0, 1.0) else scaled.clip(-FARTHEST, FARTHEST)).astype(np.float32)


def known_mean(values: np.ndarray) -> np.ndarray:
    """The mean along the last axis of the values that are not NaN. NaN, and no warning, if there are none."""
    count = (~np.isnan(values)).sum(axis=-1)
    return np.nansum(values, axis=-1, dtype=float) / np.where(count, count, np.nan)


def binned_curve(signal: np.ndarray, power: np.ndarray, knots: int = 24, fewest: int = 20) -> Curve:
    """The mean signal and the mean power in up to `knots` equally full bins, of at least `fewest` values."""
    known = ~np.isnan(signal + power)
    signal, power = signal[known], power[known]
    bins = np.array_split(signal.argsort(kind="stable"), max(1, min(knots, len(signal) // fewest)))
    return [float(signal[rows].mean()) for rows in bins], [float(power[rows].mean()) for rows in bins]


def power_at(curve: Curve, signal: np.ndarray) -> np.ndarray:
    """The power that a curve gives at each value of its signal; NaN where that is."""
    return np.where(np.isnan(signal), np.nan, np.interp(signal, *curve))


def knot_weights(values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """(..., knots) The weight of each knot in a linear interpolation at `values`."""
    return np.moveaxis(np.array([np.interp(values, knots, one) for one in np.eye(len(knots))]), 0, -1)


def solve_ridge(
    gram: np.ndarray, moments: np.ndarray, penalty: np.ndarray | float = 0.0, rcond: float | None = None
) -> np.ndarray:
    """Weights (..., k) from X'X (..., k, k) and X'y (..., k). `rcond` drops directions that X lacks."""
    gram = gram + penalty * np.eye(gram.shape[-1])
    if rcond is None and np.all(penalty):
        return np.linalg.solve(gram, moments[..., None])[..., 0]
    return (np.linalg.pinv(gram, rcond=rcond, hermitian=True) @ moments[..., None])[..., 0]


def ridge(design: np.ndarray, target: np.ndarray, l2: float) -> np.ndarray:
    return solve_ridge(design.T @ design, design.T @ target, l2)
