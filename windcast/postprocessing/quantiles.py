"""A row of quantiles read as a whole distribution on [0, 1].

Between and beyond the given levels it is linear in the normal score of the level.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

Levels = Sequence[float] | np.ndarray


def tidy(quantiles: np.ndarray) -> np.ndarray:
    """The quantiles uncrossed, and within zero and capacity."""
    return np.sort(quantiles).clip(0.0, 1.0)


def bracket(values: np.ndarray, below: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pair of `values` (..., Q) to interpolate between, for points that have `below` (..., K) under them.

    Returns the position of the lower one, and both values. Beyond either end, the outermost pair serves.
    """
    left = (below - 1).clip(0, values.shape[-1] - 2)
    # Positions in the flattened values are several times quicker than `np.take_along_axis`.
    lower = np.arange(0, values.size, values.shape[-1]).reshape(*values.shape[:-1], 1) + left
    return left, values.take(lower), values.take(lower + 1)


def read_at_scores(values: np.ndarray, levels: Levels, scores: np.ndarray) -> np.ndarray:
    """(..., K) Values (..., levels) at normal `scores` that broadcast to (..., K). They are not clipped."""
    knots = ndtri(levels)
    left, low, high = bracket(values, np.searchsorted(knots, scores))
    return low + (high - low) * (scores - knots[left]) / np.diff(knots)[left]


def quantiles_at(quantiles: np.ndarray, levels: Levels, wanted: Levels) -> np.ndarray:
    """(..., wanted) The quantiles (..., levels) at the levels `wanted`."""
    return read_at_scores(quantiles, levels, ndtri(wanted)).clip(0.0, 1.0)


def level_range(quantiles: np.ndarray, levels: Levels, actual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest level whose quantile is `actual`. They differ where it lies on a point mass.

    A mass is taken to end halfway between the last level on it and the first one off it.
    """
    actual = actual[..., None]
    below = (quantiles < actual).sum(-1, keepdims=True)
    through = (quantiles <= actual).sum(-1, keepdims=True)
    level = below
    if len(levels) > 1:
        knots = ndtri(levels)
        left, low, high = bracket(quantiles, below)
        level = ndtr(knots[left] + np.diff(knots)[left] * (actual - low) / np.maximum(high - low, 1e-12))
    halfway = (np.append(0, levels) + np.append(levels, 1)) / 2
    lowest, highest = np.where(through > below, halfway[[below, through]], level)
    return np.where(actual <= 0, 0.0, lowest)[..., 0], np.where(actual >= 1, 1.0, highest)[..., 0]


def share_of_range(lowest: np.ndarray, highest: np.ndarray, level: float | np.ndarray) -> np.ndarray:
    """The share of [lowest, highest] that lies below `level`."""
    return ((level - lowest) / np.maximum(highest - lowest, 1e-12)).clip(0.0, 1.0)
