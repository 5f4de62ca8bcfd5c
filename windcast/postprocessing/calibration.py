"""Recalibration by lead: finds which raw level really has a tenth, a fifth... of the actuals below it.

Moving levels rather than adding offsets leaves the masses at zero and at rated power where they are.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from windcast.postprocessing.quantiles import Levels, level_range, quantiles_at_scores, share_of_range

SCORES = np.linspace(-3.5, 3.5, 29)
NOMINAL = ndtr(SCORES)
PRIOR_ORIGINS = 25.0  # the raw quantiles count as this many origins' worth of perfect calibration
# An actual on a mass at zero or capacity is partly outside an interval that ends there, yet a plain count
# has it inside. At the outer levels, calibration aims a third of the way toward the plain count.
LENIENCE = (2 * np.abs(SCORES) - 1).clip(0, 1) / 3
NEAR_BOUND = 0.002  # share of capacity


@dataclass(frozen=True)
class LevelCounts:
    """How many actuals fell below each nominal level, in independent origins' worth."""

    below: np.ndarray  # (..., leads, levels)
    count: np.ndarray  # (..., leads)
    stretch: np.ndarray | float = 1.0  # (...) by which the normal scores of wanted levels are multiplied

    @classmethod
    def of_rows(
        cls, quantiles: np.ndarray, levels: Levels, actual: np.ndarray, weight: float, lenient: bool = True
    ) -> "LevelCounts":
        """Counts for each origin of `quantiles` (n, leads, Q) and `actual` (n, leads)."""
        count = weight * ~np.isnan(actual)
        lowest, highest = level_range(_at_bounds(quantiles), levels, _at_bounds(np.nan_to_num(actual)))
        shared = share_of_range(lowest[..., None], highest[..., None], NOMINAL)
        inclusive = np.clip(0.5, lowest, highest)[..., None] < NOMINAL
        return cls((shared + lenient * LENIENCE * (inclusive - shared)) * count[..., None], count)

    def total(self) -> "LevelCounts":
        return LevelCounts(self.below.sum(axis=0), self.count.sum(axis=0))

    def after_refit(self) -> "LevelCounts":
        """As wide, with half the bias: a final fit learns the held-out rows, and so part of their bias."""
        mirrored = self.count[..., None] - self.below[..., ::-1]
        return LevelCounts(0.75 * self.below + 0.25 * mirrored, self.count)

    def known_at(
        self, own_origins: np.ndarray, origins: np.ndarray, reach: int, known_until: np.ndarray | None = None
    ) -> "LevelCounts":
        """For each of `origins`, the sum of the rows from the last `reach` steps whose target was known."""
        lead = np.arange(self.count.shape[1])
        begin = np.searchsorted(own_origins, origins - reach)[:, None]
        known = origins if known_until is None else known_until
        end = np.maximum(begin, np.searchsorted(own_origins, known[:, None] - lead))
        sums = (
            np.concatenate([np.zeros((1, *a.shape[1:])), a.cumsum(axis=0)]) for a in (self.below, self.count)
        )
        return LevelCounts(*(running[end, lead] - running[begin, lead] for running in sums))

    def between(self, scores: np.ndarray) -> "LevelCounts":
        """With one level: how many fell between the two normal scores (..., leads, 2)."""
        place = (scores - SCORES[0]) / (SCORES[1] - SCORES[0])
        left = place.astype(int).clip(max=len(SCORES) - 2)
        low, high = (np.take_along_axis(self.below, index, -1) for index in (left, left + 1))
        return LevelCounts(np.diff(low + (high - low) * (place - left)), self.count)

    def plus(self, other: "LevelCounts", weight: np.ndarray) -> "LevelCounts":
        """These counts (n, ...) and, for each origin, `weight` (n,) times another's."""
        return LevelCounts(
            self.below + weight[:, None, None] * other.below, self.count + weight[:, None] * other.count
        )


def _at_bounds(shares: np.ndarray) -> np.ndarray:
    """In a calm, a forecast a hair above zero is right; as a miss it would drag all other forecasts down."""
    return np.where(shares < NEAR_BOUND, 0.0, np.where(shares > 1 - NEAR_BOUND, 1.0, shares))


def finished(quantiles: np.ndarray, levels: Levels) -> np.ndarray:
    """Uncrossed, with lower quantiles a hair above zero put on it, and upper ones likewise on capacity.

    Sums in another order differ in the last bits; rounding makes a row the same in any batch.
    """
    quantiles, levels = np.sort(quantiles.round(9), axis=-1), np.asarray(levels)
    outward = np.where(quantiles < 0.5, levels < 0.5, levels > 0.5)
    return np.where(outward, _at_bounds(quantiles), quantiles)


def origin_weight(spacing: float, leads: int) -> float:
    """Origins whose horizons overlap share their errors, and count for less."""
    return min(1.0, spacing / leads)


def recalibrate(quantiles: np.ndarray, levels: Levels, counts: LevelCounts, wanted: Levels) -> np.ndarray:
    """(n, leads, wanted) from raw quantiles (n, leads, Q)."""
    return quantiles_at_scores(quantiles, levels, raw_scores(counts, wanted))


def raw_scores(counts: LevelCounts, wanted: Levels) -> np.ndarray:
    """(..., leads, wanted) The normal scores of the raw levels that have the wanted shares below them."""
    lead = np.arange(counts.count.shape[-1])
    # Far leads behave alike and pool widely; the first few differ, and pool little.
    kernel = np.exp(-0.5 * (np.log((lead[:, None] + 2) / (lead + 2)) / 0.35) ** 2)
    kernel *= np.sqrt(kernel.sum(1, keepdims=True)).clip(max=2.0) / kernel.sum(1, keepdims=True)
    observed = (kernel @ counts.below + PRIOR_ORIGINS * NOMINAL) / (
        kernel @ counts.count[..., None] + PRIOR_ORIGINS
    )
    reached = ndtri(observed.clip(1e-12, 1 - 1e-12))
    goal = np.asarray(counts.stretch)[..., None, None] * ndtri(np.asarray(wanted))
    left = np.zeros((*reached.shape[:-1], len(wanted)), dtype=int)
    for knot in range(1, len(SCORES) - 1):
        left += reached[..., [knot]] < goal
    low, high = np.take_along_axis(reached, left, -1), np.take_along_axis(reached, left + 1, -1)
    share = ((goal - low) / np.maximum(high - low, 1e-12)).clip(0.0, 1.0)
    return SCORES[left] + share * (SCORES[1] - SCORES[0])
