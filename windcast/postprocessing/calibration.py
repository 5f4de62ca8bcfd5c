"""Recalibration by lead: finds which raw level really has a tenth, a fifth... of the actuals below it.

Moving levels rather than adding offsets leaves the masses at zero and at rated power where they are.

Its evidence are *level counts*, an array (..., leads, 1 + SCORES): the number of actuals, and then how many
of them fell below each nominal level. They are in independent origins' worth, and may be added and scaled.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from windcast.config.recipe import Calibration
from windcast.data.dataset import FarmData
from windcast.postprocessing.quantiles import Levels, bracket, level_range, read_at_scores, share_of_range

SCORES = np.linspace(-3.5, 3.5, 29)
NOMINAL = ndtr(SCORES)
PRIOR_ORIGINS = 25.0  # the raw quantiles count as this many origins' worth of perfect calibration
# An actual on a mass at zero or capacity is partly outside an interval that ends there, yet a plain count
# has it inside. At the outer levels, calibration aims a third of the way toward the plain count.
LENIENCE = (2 * np.abs(SCORES) - 1).clip(0, 1) / 3
NEAR_BOUND = 0.002  # share of capacity
REPLAYED_CELLS = 3000
FEWEST_REPLAYED = 20
MOST_REPLAYED = 1000
SPARSEST = 5  # where origins come fast, the reach is cut rather than thinned further
HELD_OUT_FLOOR = 0.25  # the weight that the held-out counts keep once recent actuals have taken over
COVERAGE = 0.8  # of the interval that is tracked
INTERVAL = ndtri([0.1, 0.9])  # its ends, as normal scores
COVERAGE_RANGE = (0.5, 0.92)  # past these, the interval is stretched or shrunk no further


class Replay(NamedTuple):
    """The origins since the fit whose errors calibration has used."""

    origins: np.ndarray
    scores: np.ndarray  # at which their raw quantiles were calibrated, before any stretch for coverage
    reach: int  # the steps before an origin, within which those scores do not depend on the batch
    spacing: int


def origin_weight(spacing: float, leads: int) -> float:
    """How much of an independent origin one is worth. Those whose horizons overlap share their errors."""
    return min(1.0, spacing / leads)


def count_levels(
    quantiles: np.ndarray, levels: Levels, actual: np.ndarray, spacing: float, lenient: bool
) -> np.ndarray:
    """The level counts of each origin, from `quantiles` (n, leads, levels) and `actual` (n, leads).

    The origins are `spacing` steps apart. A cell in which either is NaN does not count.
    """
    lowest, highest = level_range(_at_bounds(quantiles)[..., None, :], levels, _at_bounds(actual)[..., None])
    shared = share_of_range(lowest, highest, NOMINAL)
    inclusive = np.clip(0.5, lowest, highest) < NOMINAL
    counts = np.insert(shared + lenient * LENIENCE * (inclusive - shared), 0, 1, axis=-1)
    counts[np.isnan(actual + quantiles[..., 0])] = 0
    return counts * origin_weight(spacing, actual.shape[1])


def after_refit(counts: np.ndarray) -> np.ndarray:
    """Level counts as wide, with half the bias. A final fit learns part of the held-out rows' bias."""
    count = counts[:, :1]
    below = counts[:, 1:]
    return np.hstack([count, 0.75 * below + 0.25 * (count - below[:, ::-1])])


def raw_scores(counts: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """(..., leads, K) The normal scores at which to read raw quantiles, to get those at `wanted` (..., K).

    `wanted` are normal scores too.
    """
    lead = np.arange(counts.shape[-2]) + 2
    # Far leads behave alike and pool widely; the first few differ, and pool little.
    kernel = np.exp(-0.5 * (np.log(lead[:, None] / lead) / 0.35) ** 2)
    total = kernel.sum(axis=1, keepdims=True)
    pooled = kernel * np.sqrt(total).clip(max=2.0) / total @ counts
    observed = (pooled[..., 1:] + PRIOR_ORIGINS * NOMINAL) / (pooled[..., :1] + PRIOR_ORIGINS)
    reached = ndtri(observed.clip(1e-12, 1 - 1e-12))
    left, low, high = bracket(reached, (reached[..., None, :] < wanted[..., None]).sum(axis=-1))
    return SCORES[left] + share_of_range(low, high, wanted) * np.diff(SCORES)[left]


def finished(quantiles: np.ndarray, levels: Levels, ceiling: np.ndarray) -> np.ndarray:
    """The quantiles as they are issued: uncrossed, and at most `ceiling` (n, leads).

    Lower ones a hair above zero are put on it, and upper ones likewise on capacity. Sums in another order
    differ in the last bits; rounding makes a row the same in any batch.
    """
    quantiles = np.sort(quantiles.round(9))
    outward = np.where(quantiles < 0.5, np.less(levels, 0.5), np.greater(levels, 0.5))
    return np.minimum(np.where(outward, _at_bounds(quantiles), quantiles), ceiling[..., None])


def _at_bounds(shares: np.ndarray) -> np.ndarray:
    """The shares, with those a hair from zero or capacity moved there.

    In a calm, a forecast a hair above zero is right; as a miss it would drag all other forecasts down.
    """
    return np.select([shares < NEAR_BOUND, shares > 1 - NEAR_BOUND], [0.0, 1.0], shares)


def replayed_spans(tracks_coverage: bool) -> int:
    """How many times its reach a replay goes back. The origins whose coverage is checked had their own."""
    return 2 if tracks_coverage else 1


def calibrated_scores(
    data: FarmData,
    origins: np.ndarray,
    levels: Levels,
    settings: Calibration,
    held_out: np.ndarray | None,
    fitted_until: int,
    replay: Callable[[np.ndarray, float], np.ndarray],
) -> tuple[np.ndarray, Replay | None]:
    """The normal scores at which to read raw quantiles to get calibrated ones at `levels`, and the replay.

    They broadcast to (n, leads, levels), and rest on the `held_out` level counts and on the errors since the
    fit, as each origin knew those. Without `held_out`, nothing is corrected. `replay` gives the level counts
    of some origins, and is told their spacing. The replay is returned only if coverage is tracked.
    """
    grid = data.grid
    wanted = ndtri(levels)
    reach = grid.steps_in(settings.adapt)
    if held_out is None or not reach:
        return wanted if held_out is None else raw_scores(held_out, wanted), None

    every = grid.every // grid.step
    spans = replayed_spans(settings.track_coverage)
    most = min(max(REPLAYED_CELLS // grid.leads, FEWEST_REPLAYED), MOST_REPLAYED)
    reach = min(reach, SPARSEST * most * every // spans)
    thinning = -(-spans * reach // (every * most))
    while np.gcd(thinning, max(1, grid.steps_per_day // every)) > 1:  # to pass all times of day
        thinning += 1
    spacing = every * thinning
    replayed = grid.scheduled(max(fitted_until, origins.min() - spans * reach), origins.max())
    replayed = replayed[grid.serial_numbers(replayed) % thinning == 0]
    counts = replay(replayed, spacing)

    def adapted(at: np.ndarray) -> np.ndarray:
        fading = (1 - (at - fitted_until) / reach).clip(HELD_OUT_FLOOR, 1.0)
        return sum_known(data, counts, replayed, at, reach) + fading[:, None, None] * held_out

    used = None
    if settings.track_coverage:
        known_then = adapted(replayed)
        used = Replay(replayed, raw_scores(known_then, wanted), reach, spacing)
        # Stretch by what would have made the interval hold its share. Missing origins count as right.
        below_ends = read_at_scores(counts[..., 1:], NOMINAL, raw_scores(known_then, INTERVAL))
        surplus = sum_known(data, np.diff(below_ends) - COVERAGE * counts[..., :1], replayed, origins, reach)
        full_count = grid.leads * origin_weight(spacing, grid.leads) * max(1, reach / spacing)
        coverage = (COVERAGE + surplus.sum(axis=1, keepdims=True) / full_count).clip(*COVERAGE_RANGE)
        wanted = wanted * INTERVAL[1] / ndtri((1 + coverage) / 2)
    return raw_scores(adapted(origins), wanted), used


def sum_known(
    data: FarmData, counts: np.ndarray, replayed: np.ndarray, origins: np.ndarray, reach: int
) -> np.ndarray:
    """(n, leads, k) The sum of `counts` (replayed, leads, k) over the `reach` steps before each origin.

    A cell counts only if the reading of its target had arrived.
    """
    lead = np.arange(counts.shape[1])
    begin = np.searchsorted(replayed, origins - reach)[:, None]
    end = np.maximum(begin, np.searchsorted(replayed, data.known_until(origins)[:, None] - lead))
    running = np.insert(counts.cumsum(axis=0), 0, 0, axis=0)
    return running[end, lead] - running[begin, lead]
