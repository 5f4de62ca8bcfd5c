"""Scaling of named channels, fitted on training rows."""

import numpy as np

Scale = list[float]  # what is subtracted, the divisor, and the stand-in for unknown values
FARTHEST = 10.0  # scaled values are held within this, so that one wild reading cannot wreck a forecast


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
