"""One station's weather runs on the grid, and the newest of them as of an origin."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from windcast.config.sources import WeatherSource
from windcast.data.grid import HOUR, MICROSECOND, Grid, microseconds
from windcast.data.weather_variables import derive_variables

ALWAYS = np.iinfo(np.int64).min // 2  # the issue time of a reanalysis
LONGEST_SPACING = 6 * HOUR  # values of one run that lie further apart are not interpolated


@dataclass(frozen=True)
class WeatherRuns:
    names: tuple[str, ...]
    issued: np.ndarray  # (runs,) microseconds, ascending
    delay: int  # microseconds from issue to delivery
    first: np.ndarray  # (runs,) the first step that each run covers
    bounds: np.ndarray  # (runs + 1,) each run's rows in `values`
    values: np.ndarray  # (rows, variables)

    @classmethod
    def from_rows(cls, rows: pd.DataFrame, grid: Grid, source: WeatherSource) -> "WeatherRuns":
        """Interpolate each run to the grid's stamps. A run arrives whole, so this reads no future."""
        variables = derive_variables({name: rows[name].to_numpy(dtype=float) for name in source.columns})
        issue = np.full(len(rows), ALWAYS) if source.reanalysis else microseconds(rows["issue_time"])
        issued, begins, run = np.unique(issue, return_index=True, return_inverse=True)
        # From here on, times are in steps: a value at time i is stamped like step i.
        time = (microseconds(rows["time"]) - grid.offset) / grid.step - grid.stamps_at_end
        gaps = np.append(np.where(np.diff(run) == 0, np.diff(time), np.inf), np.inf)
        spacing = np.minimum.reduceat(gaps, begins)
        reach = np.where(spacing <= LONGEST_SPACING / grid.step, spacing, 1.0).clip(min=1.0) - 1e-6
        first = np.ceil(np.minimum.reduceat(time, begins) - reach).astype(np.int64)
        last = np.floor(np.maximum.reduceat(time, begins) + reach).astype(np.int64)
        bounds = np.concatenate([[0], np.cumsum(last - first + 1)])
        # Runs are laid end to end on one axis, so that one search serves them all.
        position = time + (bounds[:-1] - first)[run]
        wanted_run = np.repeat(np.arange(len(issued)), np.diff(bounds))
        columns = [
            _interpolate(position, run, values, wanted_run, reach[wanted_run], LONGEST_SPACING / grid.step)
            for values in variables.values()
        ]
        delay = source.delay // MICROSECOND
        return cls(tuple(variables), issued, delay, first, bounds, np.stack(columns, 1).astype(np.float32))

    def as_of(self, instants: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values (n, k, variables) at `steps` (n, k), and the issue time (n, k) of the run they come from.

        Each comes from the newest run delivered by `instants` (n,) that has it; NaN if none does.
        """
        values = np.full((*steps.shape, len(self.names)), np.nan, dtype=np.float32)
        issued = np.full(steps.shape, np.nan)
        lengths = np.diff(self.bounds)
        covered_until = np.maximum.accumulate(self.first + lengths)
        newest = np.searchsorted(self.issued + self.delay, instants, side="right") - 1
        open_cells = np.arange(steps.size)
        run, step = np.repeat(newest, steps.shape[1]), steps.ravel()
        while True:
            hopeful = (run >= 0) & (step < covered_until[run.clip(min=0)])
            open_cells, run, step = open_cells[hopeful], run[hopeful], step[hopeful]
            if not len(open_cells):
                return values, issued
            position = step - self.first[run]
            inside = (position >= 0) & (position < lengths[run])
            row = self.bounds[run] + np.where(inside, position, 0)
            found = inside & ~np.isnan(self.values[row, 0])
            values.reshape(-1, len(self.names))[open_cells[found]] = self.values[row[found]]
            issued.reshape(-1)[open_cells[found]] = self.issued[run[found]]
            open_cells, run, step = open_cells[~found], run[~found] - 1, step[~found]


def _interpolate(
    position: np.ndarray,
    run: np.ndarray,
    values: np.ndarray,
    wanted_run: np.ndarray,
    reach: np.ndarray,
    longest: float,
) -> np.ndarray:
    """Values at positions 0, 1, 2...: linear between a run's own values, held within `reach` at its ends."""
    known = ~np.isnan(values)
    position, run, values = position[known], run[known], values[known]
    if not len(values):
        return np.full(len(wanted_run), np.nan)
    wanted = np.arange(len(wanted_run))
    begins = np.searchsorted(run, wanted_run, side="left")
    ends = np.searchsorted(run, wanted_run, side="right")
    # Offsetting by run keeps the axis sorted where one run's edge reaches into its neighbour's rows.
    spread = 4 * (longest + 1)
    after = np.searchsorted(position + run * spread, wanted + wanted_run * spread, side="right")
    has_before, has_after = after > begins, after < ends
    before, after = (after - 1).clip(min=0), after.clip(max=len(values) - 1)
    since, until = wanted - position[before], position[after] - wanted
    between = has_before & has_after & (since + until <= longest)
    weight = np.where(between, since / np.where(between, since + until, 1.0), 0.0)
    linear = values[before] + weight * np.where(between, values[after] - values[before], 0.0)
    held_after = np.where(has_after & (until < reach), values[after], np.nan)
    return np.where(between | (has_before & (since < reach)), linear, held_after)
