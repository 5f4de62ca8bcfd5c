"""A model's held-out forecasts beside what was measured. Totals and ramps learn their errors from it.

Being stored with the model, it serves whatever the farm file asks for later.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from windcast.config.grid import Grid
from windcast.data.periods import STATIONS_AT_FULL_SIZE

MOST_CELLS, FEWEST_ORIGINS = 12_000, 30
THINNING = 3  # by its powers, so that the records of different fits share their origins


@dataclass(frozen=True, eq=False)
class TrackRecord:
    origins: np.ndarray  # (n,)
    deciles: np.ndarray  # (n, leads, 9) before calibration, NaN where a fallback forecast
    start: int
    measured: np.ndarray  # shares of capacity from step `start` on

    def at(self, steps: np.ndarray) -> np.ndarray:
        """What was measured; NaN outside the record."""
        position = steps - self.start
        inside = (position >= 0) & (position < len(self.measured))
        return np.append(self.measured, np.nan)[np.where(inside, position, -1)]

    @property
    def actual(self) -> np.ndarray:
        """(n, leads), NaN also where there is no forecast."""
        steps = self.origins[:, None] + np.arange(self.deciles.shape[1])
        return np.where(np.isnan(self.deciles[..., 0]), np.nan, self.at(steps))

    @property
    def spacing(self) -> float:
        return float(np.median(np.diff(self.origins))) if len(self.origins) > 1 else 1.0

    def save(self, path: Path) -> None:
        arrays = {"origins": self.origins, "deciles": self.deciles, "measured": self.measured}
        np.savez_compressed(path, start=self.start, allow_pickle=False, **arrays)

    @classmethod
    def load(cls, path: Path) -> "TrackRecord":
        with np.load(path) as stored:
            return cls(stored["origins"], stored["deciles"], int(stored["start"]), stored["measured"])


NO_RECORD = TrackRecord(np.zeros(0, int), np.zeros((0, 0, 9)), 0, np.zeros(0))  # of a fit still under way


def recorded_origins(grid: Grid, start: int, stop: int, stations: int) -> np.ndarray:
    """The scheduled origins in [start, stop), or all steps if those are few, thinned to a bounded size."""
    origins = grid.scheduled(start, stop)
    numbers = grid.serial_numbers(origins)
    if len(origins) < FEWEST_ORIGINS:
        origins = numbers = np.arange(start, stop)
    cells = MOST_CELLS * min(1, STATIONS_AT_FULL_SIZE / stations)
    while len(origins) > max(cells // grid.leads, THINNING * FEWEST_ORIGINS):
        kept = numbers % THINNING == 0
        origins, numbers = origins[kept], numbers[kept] // THINNING
    return origins
