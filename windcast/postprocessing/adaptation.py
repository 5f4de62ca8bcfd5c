"""Keeps a calibration current without any state: each forecast replays the recent origins before it."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from windcast.config.recipe import Calibration
from windcast.data.dataset import FarmData
from windcast.postprocessing.calibration import NOMINAL, origin_weight, raw_scores
from windcast.postprocessing.quantiles import Levels, read_at_scores

REPLAYED_CELLS = 3000
FEWEST_REPLAYED = 20
MOST_REPLAYED = 1000
SPARSEST = 5  # where origins come fast, the reach is cut rather than thinned further
HELD_OUT_FLOOR = 0.25  # the weight that the held-out counts keep once recent actuals have taken over
COVERAGE = 0.8  # of the interval that is tracked
INTERVAL = ndtri([0.1, 0.9])  # its ends, as normal scores
COVERAGE_RANGE = (0.5, 0.92)  # past these, the interval is stretched or shrunk no further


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
) -> np.ndarray:
    """The normal scores at which to read raw quantiles, to get calibrated ones at `levels`.

    They broadcast to (n, leads, levels), and rest on the `held_out` level counts and on the errors since the
    fit, as each origin knew those. Without `held_out`, nothing is corrected. `replay` gives the level counts
    of some origins, and is told their spacing.
    """
    grid = data.grid
    wanted = ndtri(levels)
    reach = grid.steps_in(settings.adapt)
    if held_out is None or not reach:
        return wanted if held_out is None else raw_scores(held_out, wanted)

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

    if settings.track_coverage:
        # Stretch by what would have made the interval hold its share. Missing origins count as right.
        below_ends = read_at_scores(counts[..., 1:], NOMINAL, raw_scores(adapted(replayed), INTERVAL))
        surplus = sum_known(data, np.diff(below_ends) - COVERAGE * counts[..., :1], replayed, origins, reach)
        full_count = grid.leads * origin_weight(spacing, grid.leads) * max(1, reach / spacing)
        coverage = (COVERAGE + surplus.sum(axis=1, keepdims=True) / full_count).clip(*COVERAGE_RANGE)
        wanted = wanted * INTERVAL[1] / ndtri((1 + coverage) / 2)
    return raw_scores(adapted(origins), wanted)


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
