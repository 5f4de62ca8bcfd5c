"""Keeps a calibration current without any state: each forecast replays the recent origins before it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from windcast.data.grid import Grid
from windcast.models.calibration import Tally

REPLAYED_CELLS, FEWEST_REPLAYED, MOST_REPLAYED = 3000, 20, 1000
SPARSEST = 5  # where origins come fast, the reach is cut rather than thinned further
HELD_OUT_FLOOR = 0.25  # the weight that the held-out tally keeps once recent actuals have taken over


@dataclass(frozen=True)
class Adaptation:
    grid: Grid
    held_out: Tally
    fitted_until: int
    reach: int  # steps; 0 for no adaptation

    def tally_at(self, origins: np.ndarray, replay: Callable[[np.ndarray, float], Tally]) -> Tally:
        """The held-out tally, joined by the errors since the fit as each origin knew them.

        `replay` gives a tally for each of some origins, and is told their spacing.
        """
        if not self.reach:
            return self.held_out
        every = self.grid.every // self.grid.step
        most = min(max(REPLAYED_CELLS // self.grid.leads, FEWEST_REPLAYED), MOST_REPLAYED)
        reach = min(self.reach, SPARSEST * most * every)
        thinning = -(-reach // (every * most))
        while np.gcd(thinning, max(1, self.grid.steps_per_day // every)) > 1:  # to pass all times of day
            thinning += 1
        replayed = self.grid.scheduled(max(self.fitted_until, origins.min() - reach), origins.max())
        replayed = replayed[(replayed // every) % thinning == 0]
        recent = replay(replayed, every * thinning).known_at(replayed, origins, reach)
        fading = (1 - (origins - self.fitted_until) / reach).clip(HELD_OUT_FLOOR, 1.0)
        return recent.plus(self.held_out, fading)
