"""One station's weather runs on the grid, and the newest of them as of an origin."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.grid import HOUR, MICROSECOND, Grid, microseconds
from windcast.config.weather import WeatherSource
from windcast.weather.combination import CombinedRuns
from windcast.weather.points import ALL_STATIONS
from windcast.weather.variables import HUB, derive_variables, split_winds

ALWAYS = np.iinfo(np.int64).min // 2  # the issue time of a reanalysis
LONGEST_SPACING = 6 * HOUR  # values of one run that lie further apart are not interpolated
FIRST_RUNS = pd.Timedelta(days=7)
_ARRAYS = ("issued", "delivered", "first", "bounds", "values")


@dataclass(frozen=True)
class WeatherRuns:
    names: tuple[str, ...]
    issued: np.ndarray  # (runs,) microseconds, ascending
    delivered: np.ndarray  # (runs,) when each became known; a late one may come after its successor
    first: np.ndarray  # (runs,) the first step that each run covers
    bounds: np.ndarray  # (runs + 1,) each run's rows in `values`
    values: np.ndarray  # (rows, variables)
    height: int | None  # of the main wind, in metres; None at the hub

    @cached_property
    def filled(self) -> np.ndarray:
        """(runs,) Whether the run has any value."""
        return np.logical_or.reduceat(~np.isnan(self.values[:, 0]), self.bounds[:-1])

    @classmethod
    def from_rows(cls, rows: pd.DataFrame, grid: Grid, source: WeatherSource) -> "WeatherRuns":
        """Interpolate each run to the grid's stamps. A run arrives whole, so this reads no future."""
        issue = np.full(len(rows), ALWAYS) if source.reanalysis else microseconds(rows["issue_time"])
        # Only a run that came late has a time of receipt, and NaT is the least integer.
        received = microseconds(rows["received"]) if "received" in rows and not source.reanalysis else issue
        variables, height = _variables_of(rows, source, punctual=received <= issue)
        issued, begins, run = np.unique(issue, return_index=True, return_inverse=True)
        # From here on, times are in steps: a value at time i is stamped like step i.
        time = (microseconds(rows["time"]) - grid.offset) / grid.step - grid.stamps_at_end
        gaps = np.append(np.where(np.diff(run) == 0, np.diff(time), np.inf), np.inf)
        spacing, longest = np.minimum.reduceat(gaps, begins), LONGEST_SPACING / grid.step
        reach = np.where(spacing <= longest, spacing, 1).clip(min=1) - 1e-6
        first = np.ceil(np.minimum.reduceat(time, begins) - reach).astype(np.int64)
        lengths = np.floor(np.maximum.reduceat(time, begins) + reach).astype(np.int64) - first + 1
        bounds = np.append(0, lengths.cumsum())
        # Runs are laid on one axis, too far apart to reach each other, so that one search serves them all.
        apart = np.arange(len(issued)) * int(4 * longest + 4)
        position, wanted = (
            time + (bounds[:-1] - first + apart)[run],
            np.arange(bounds[-1]) + apart.repeat(lengths),
        )
        columns = [
            _interpolate(position, each, wanted, reach.repeat(lengths), longest)
            for each in variables.values()
        ]
        delivered = np.maximum(issued + source.delay // MICROSECOND, np.maximum.reduceat(received, begins))
        return cls(
            tuple(variables), issued, delivered, first, bounds, np.stack(columns, 1, dtype=np.float32), height
        )

    def as_of(self, instants: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values (n, k, variables) at `steps` (n, k), and the issue time (n, k) of the run they come from.

        Each comes from the newest run delivered by `instants` (n,) that has it; NaN if none does.
        """
        values = np.full((*steps.shape, len(self.names)), np.nan, dtype=np.float32)
        issued = np.full(steps.shape, np.nan)
        lengths = np.diff(self.bounds)
        covered_until = np.maximum.accumulate(self.first + lengths)
        first_delivery_from = np.minimum.accumulate(self.delivered[::-1])[::-1]
        newest = np.searchsorted(first_delivery_from, instants, side="right") - 1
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
            known = self.delivered[run] <= instants[open_cells // steps.shape[1]]
            found = inside & known & ~np.isnan(self.values[row, 0])
            values.reshape(-1, len(self.names))[open_cells[found]] = self.values[row[found]]
            issued.reshape(-1)[open_cells[found]] = self.issued[run[found]]
            open_cells, run, step = open_cells[~found], run[~found] - 1, step[~found]


Runs = WeatherRuns | CombinedRuns


def runs_by_station(farm: Farm, frame: pd.DataFrame, grid: Grid) -> dict[str, Runs]:
    """A station has the sources that are given for it, and those that are given for all."""
    by_source = {source.name: _runs_of(source, frame, grid) for source in farm.weather_sources}
    if len(by_source) == 1:
        return dict(*by_source.values())
    weather: dict[str, Runs] = {}
    for station in dict.fromkeys(station for runs in by_source.values() for station in runs):
        found = {name: runs.get(station) or runs.get(ALL_STATIONS) for name, runs in by_source.items()}
        sources = {name: runs for name, runs in found.items() if runs}
        weather[station] = CombinedRuns.unfitted(sources, grid.step, grid.offset)
    return weather


def sources_of(farm: Farm, runs: Runs | None) -> Mapping[str, WeatherRuns]:
    """A station's runs by source. One that has delivered nothing is left out."""
    if isinstance(runs, WeatherRuns):
        return {farm.weather_sources[0].name: runs}
    return runs.sources if runs else {}


def wind_sites(weather: Mapping[str, Runs]) -> list[str]:
    """The stations that have a forecast wind of their own; a single name if all share one."""
    sites: dict[tuple[int, ...], str] = {}
    for station, runs in weather.items():
        if winds := runs.winds.values() if isinstance(runs, CombinedRuns) else [runs]:
            sites.setdefault(tuple(map(id, winds)), station)
    return list(sites.values())


def save_runs(folder: Path, weather: Mapping[str, Runs]) -> dict[str, Any]:
    """Writes the arrays, those of a shared source once, and gives what else `load_runs` needs, as JSON."""
    numbers: dict[int, int] = {}
    saved = []

    def save(runs: Runs) -> Any:
        if isinstance(runs, CombinedRuns):
            return [{name: save(each) for name, each in runs.sources.items()}, runs.step, runs.offset]
        if id(runs) not in numbers:
            numbers[id(runs)] = len(numbers)
            saved.append([runs.names, runs.height])
            for name in _ARRAYS:
                np.save(folder / f"weather-{numbers[id(runs)]}-{name}.npy", getattr(runs, name))
        return numbers[id(runs)]

    return {"stations": {station: save(runs) for station, runs in weather.items()}, "runs": saved}


def load_runs(about: Mapping[str, Any], array: Callable[[str], np.ndarray]) -> dict[str, Runs]:
    saved = [
        WeatherRuns(
            tuple(names), **{name: array(f"weather-{number}-{name}") for name in _ARRAYS}, height=height
        )
        for number, (names, height) in enumerate(about["runs"])
    ]

    def load(entry: Any) -> Runs:
        if isinstance(entry, int):
            return saved[entry]
        numbers, step, offset = entry
        return CombinedRuns.unfitted({name: saved[number] for name, number in numbers.items()}, step, offset)

    return {station: load(entry) for station, entry in about["stations"].items()}


def _runs_of(source: WeatherSource, frame: pd.DataFrame, grid: Grid) -> dict[str, WeatherRuns]:
    if "source" in frame:
        frame = frame[frame["source"] == source.name]
    return {
        station: WeatherRuns.from_rows(rows, grid, source)
        for station, rows in frame.groupby("station", sort=False)
        if source.columns.keys() & set(rows) or rows.select_dtypes("number").count().any()
    }


def _variables_of(rows: pd.DataFrame, source: WeatherSource, punctual: np.ndarray) -> tuple[dict, int | None]:
    """The derived variables, and the height of the main wind.

    The farm file and the first week with wind fix that height, so that no later run changes the past.
    """
    listed, given = rows.filter(source.columns), rows.select_dtypes("number").dropna(axis=1, how="all")
    raw = {name: rows[name].to_numpy(dtype=float) for name in [*listed, *given]}
    starts = rows["time" if source.reanalysis else "issue_time"]
    first = starts[given.filter(regex=r"^u\d|^wind_speed").notna().any(axis=1)].min()
    at_first = [*listed, *given[starts <= first + FIRST_RUNS].dropna(axis=1, how="all")]
    heights = list(split_winds({name: raw[name][:0] for name in at_first})[0])
    return derive_variables(raw, heights, punctual), None if heights[:1] in ([], [HUB]) else heights[0]


def _interpolate(
    position: np.ndarray, values: np.ndarray, wanted: np.ndarray, reach: np.ndarray, longest: float
) -> np.ndarray:
    """Values at `wanted`: linear between those up to `longest` apart, and else held within `reach`."""
    known = ~np.isnan(values)
    position, values = np.r_[-np.inf, position[known], np.inf], np.r_[np.nan, values[known], np.nan]
    after = np.searchsorted(position, wanted, side="right")
    since, until = wanted - position[after - 1], position[after] - wanted
    return np.select(
        [since + until <= longest + 1e-6, since < reach, until < reach],
        [np.interp(wanted, position, values), values[after - 1], values[after]],
        np.nan,
    )
