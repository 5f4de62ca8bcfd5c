"""A row of quantiles read as a whole distribution on [0, 1].

Between and beyond the given levels it is linear in the normal score of the level.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

Levels = Sequence[float] | np.ndarray
EVEN_LEVELS = (np.arange(50) + 0.5) / 50  # quantiles at these are draws of equal weight


def tidy(quantiles: np.ndarray) -> np.ndarray:
    """Uncrossed, and within zero and capacity."""
    return np.sort(quantiles, axis=-1).clip(0.0, 1.0)


def quantiles_at_scores(quantiles: np.ndarray, levels: Levels, scores: np.ndarray) -> np.ndarray:
    """(..., K) The quantiles (..., Q) at other levels, given as normal scores (K,) or (..., K)."""
    knots = ndtri(np.asarray(levels))
    scores = np.broadcast_to(scores, (*quantiles.shape[:-1], np.shape(scores)[-1]))
    left = (np.searchsorted(knots, scores) - 1).clip(0, len(knots) - 2)
    low, high = np.take_along_axis(quantiles, left, -1), np.take_along_axis(quantiles, left + 1, -1)
    return (low + (high - low) * (scores - knots[left]) / np.diff(knots)[left]).clip(0.0, 1.0)


def quantiles_at(quantiles: np.ndarray, levels: Levels, wanted: Levels) -> np.ndarray:
    return quantiles_at_scores(quantiles, levels, ndtri(np.asarray(wanted)))


def level_range(quantiles: np.ndarray, levels: Levels, actual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest level whose quantile is `actual`. They differ where it lies on a point mass.

    A mass is taken to end halfway between the last level on it and the first one off it.
    """
    levels = np.asarray(levels, dtype=float)
    below = (quantiles < actual[..., None]).sum(-1)
    through = (quantiles <= actual[..., None]).sum(-1)
    if len(levels) == 1:
        level = below.astype(float)
    else:
        knots, left = ndtri(levels), (below - 1).clip(0, len(levels) - 2)
        low, high = (
            np.take_along_axis(quantiles, index[..., None], -1)[..., 0] for index in (left, left + 1)
        )
        level = ndtr(knots[left] + np.diff(knots)[left] * (actual - low) / np.maximum(high - low, 1e-12))
    halfway = (np.concatenate([[0.0], levels]) + np.concatenate([levels, [1.0]])) / 2
    tied = through > below
    lowest, highest = np.where(tied, halfway[below], level), np.where(tied, halfway[through], level)
    return np.where(actual <= 0, 0.0, lowest), np.where(actual >= 1, 1.0, highest)


def share_of_range(lowest: np.ndarray, highest: np.ndarray, level: float | np.ndarray) -> np.ndarray:
    """The share of [lowest, highest] that lies below `level`."""
    return ((level - lowest) / np.maximum(highest - lowest, 1e-12)).clip(0.0, 1.0)
