"""Keeps a calibration current without any state: each forecast replays the recent origins before it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from windcast.config.grid import Grid
from windcast.postprocessing.calibration import LevelCounts, origin_weight, raw_scores

REPLAYED_CELLS, FEWEST_REPLAYED, MOST_REPLAYED = 3000, 20, 1000
SPARSEST = 5  # where origins come fast, the reach is cut rather than thinned further
HELD_OUT_FLOOR = 0.25  # the weight that the held-out counts keep once recent actuals have taken over
INTERVAL = (0.1, 0.9)
COVERAGE_RANGE = (0.5, 0.92)  # past these, the interval is stretched or shrunk no further


def replayed_spans(tracks_coverage: bool) -> int:
    """How many times its reach a replay goes back. The origins that are checked had their own."""
    return 2 if tracks_coverage else 1


@dataclass(frozen=True)
class Adaptation:
    grid: Grid
    held_out: LevelCounts
    fitted_until: int
    reach: int  # steps; 0 for no adaptation
    tracks_coverage: bool = False

    def counts_at(
        self,
        origins: np.ndarray,
        replay: Callable[[np.ndarray, float], LevelCounts],
        known_until: Callable[[np.ndarray], np.ndarray] = lambda origins: origins,
    ) -> LevelCounts:
        """The held-out counts, joined by the errors since the fit as each origin knew them.

        `replay` gives counts for each of some origins, and is told their spacing.
        `known_until` gives steps before the origins where the meter is late.
        """
        if not self.reach:
            return self.held_out
        every = self.grid.every // self.grid.step
        most = min(max(REPLAYED_CELLS // self.grid.leads, FEWEST_REPLAYED), MOST_REPLAYED)
        spans = replayed_spans(self.tracks_coverage)
        reach = min(self.reach, SPARSEST * most * every // spans)
        thinning = -(-spans * reach // (every * most))
        while np.gcd(thinning, max(1, self.grid.steps_per_day // every)) > 1:  # to pass all times of day
            thinning += 1
        replayed = self.grid.scheduled(max(self.fitted_until, origins.min() - spans * reach), origins.max())
        replayed = replayed[self.grid.serial_numbers(replayed) % thinning == 0]
        rows = replay(replayed, spacing := every * thinning)

        def adapted(at: np.ndarray) -> LevelCounts:
            fading = (1 - (at - self.fitted_until) / reach).clip(HELD_OUT_FLOOR, 1.0)
            return rows.known_at(replayed, at, reach, known_until(at)).plus(self.held_out, fading)

        if not self.tracks_coverage:
            return adapted(origins)
        inside = rows.between(raw_scores(adapted(replayed), INTERVAL))
        recent = inside.known_at(replayed, origins, reach, known_until(origins))
        full = self.grid.leads * origin_weight(spacing, self.grid.leads) * max(1, reach / spacing)
        return replace(adapted(origins), stretch=_stretch(recent, full))


def _stretch(inside: LevelCounts, full: float) -> np.ndarray:
    """What would have made the interval hold its share. Rows short of a `full` count are taken as right."""
    nominal = INTERVAL[1] - INTERVAL[0]
    surplus = (inside.below[..., 0] - nominal * inside.count).sum(axis=-1)
    coverage = (nominal + surplus / full).clip(*COVERAGE_RANGE)
    return ndtri(INTERVAL[1]) / ndtri((1 + coverage) / 2)
