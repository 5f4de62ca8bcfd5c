"""A model's held-out forecasts beside what was measured. Paths, totals and ramps learn from it.

Being stored with the model, it serves whatever the farm file asks for later.
"""

from dataclasses import dataclass

import numpy as np

from windcast.config.grid import Grid
from windcast.data.splits import STATIONS_AT_FULL_SIZE

MOST_CELLS = 12_000
FEWEST_ORIGINS = 30
THINNING = 3  # by its powers, so that the records of different fits share their origins


@dataclass(frozen=True)
class TrackRecord:
    origins: np.ndarray  # (n,)
    deciles: np.ndarray  # (n, leads, 9) before calibration, NaN where a fallback forecast
    start: int
    measured: np.ndarray  # shares of capacity from step `start` on

    def at(self, steps: np.ndarray) -> np.ndarray:
        """What was measured at `steps`; NaN outside the record."""
        return np.r_[np.nan, self.measured, np.nan].take(steps - self.start + 1, mode="clip")

    @property
    def actual(self) -> np.ndarray:
        """(n, leads) What was measured in each cell."""
        return self.at(self.origins[:, None] + np.arange(self.deciles.shape[1]))

    @property
    def spacing(self) -> float:
        """The usual steps from one origin to the next."""
        return np.median(np.diff(self.origins)) if len(self.origins) > 1 else 1.0


def recorded_origins(grid: Grid, start: int, stop: int, stations: int) -> np.ndarray:
    """The scheduled origins in [start, stop), or all steps if those are few, thinned to a bounded size."""
    origins = grid.scheduled(start, stop)
    numbers = grid.serial_numbers(origins)
    if len(origins) < FEWEST_ORIGINS:
        origins = numbers = np.arange(start, stop)
    cells = MOST_CELLS * min(1, STATIONS_AT_FULL_SIZE / stations)
    return thinned_origins(origins, numbers, max(cells // grid.leads, THINNING * FEWEST_ORIGINS))


def thinned_origins(origins: np.ndarray, numbers: np.ndarray, most: float) -> np.ndarray:
    """At most `most` of the origins, chosen by their serial `numbers`."""
    while len(origins) > most:
        kept = numbers % THINNING == 0
        origins, numbers = origins[kept], numbers[kept] // THINNING
    return origins
