"""A station's weather runs on the grid, and which of them an origin knows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.grid import DAY, HOUR, MICROSECOND, Grid, microseconds
from windcast.config.weather import WeatherSource
from windcast.reading.context import ALL_STATIONS
from windcast.weather.combination import USUAL_SHEAR, Combination, CombinedRuns
from windcast.weather.variables import HUB, HUB_HEIGHT, derive_variables, split_winds

ALWAYS = -(2**62)  # the issue time of a reanalysis
LONGEST_SPACING = 6 * HOUR  # values of one run that lie further apart are not interpolated
FIRST_RUNS = pd.Timedelta(days=7)
# A source's rhythm is that of its last week, or of this many runs.
RECENT = 7 * DAY
FEWEST_RUNS = 8
MISHAPS = 3  # so many of their longest gaps and slowest deliveries do not count as usual


@dataclass(frozen=True)
class WeatherRuns:
    names: Sequence[str]
    issued: np.ndarray  # (runs,) microseconds, ascending
    delivered: np.ndarray  # (runs,) when each became known; a late one may come after its successor
    first: np.ndarray  # (runs,) the first step that each run covers
    bounds: np.ndarray  # (runs + 1,) each run's rows in `values`
    values: np.ndarray  # (rows, variables)
    height: int | None  # of the main wind, in metres; None at the hub

    @cached_property
    def _has_value(self) -> np.ndarray:
        return ~np.isnan(self.values[:, 0])

    @cached_property
    def filled(self) -> np.ndarray:
        """(runs,) Whether the run has any value."""
        return np.logical_or.reduceat(self._has_value, self.bounds[:-1])

    def as_of(self, instants: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values (n, k, variables) at `steps` (n, k), and the issue time (n, k) of the run they come from.

        Each comes from the newest run delivered by `instants` (n,) that has it; NaN if none does.
        """
        rows = np.full(steps.shape, -1)  # of `values`
        issued = np.full(steps.shape, np.nan)
        lengths = np.diff(self.bounds)
        covered_until = np.maximum.accumulate(self.first + lengths)
        first_delivery_from = np.minimum.accumulate(self.delivered[::-1])[::-1]
        # Each instant starts at the newest run that may have been delivered, and goes back while a run
        # could still have one of its steps.
        newest = first_delivery_from.searchsorted(instants, "right") - 1
        asking = np.flatnonzero(newest >= 0)
        while len(asking):
            run = newest[asking, None]
            own_steps = steps[asking]
            is_open = rows[asking] < 0
            offset = own_steps - self.first[run]
            row = self.bounds[run] + offset
            length = lengths[run] * (self.delivered[run] <= instants[asking, None])
            found = is_open & (offset >= 0) & (offset < length) & self._has_value.take(row, mode="clip")
            rows[asking] = np.where(found, row, rows[asking])
            issued[asking] = np.where(found, self.issued[run], issued[asking])
            is_open &= ~found & (own_steps < covered_until[run - 1])
            asking = asking[is_open.any(axis=1) & (run[:, 0] > 0)]
            newest -= 1
        values = self.values.take(rows, axis=0)
        values[rows < 0] = np.nan
        return values, issued


Runs = WeatherRuns | CombinedRuns


def runs_by_station(farm: Farm, weather: pd.DataFrame, grid: Grid) -> dict[str, Runs]:
    """Each station's runs, from the sources that are given for it and those that are given for all.

    Several sources are combined for what reads the weather without a model: with equal weights, and with
    each wind brought to hub height.
    """
    by_source = {
        source.name: {
            station: _on_grid(rows, grid, source)
            for station, rows in own.groupby("station", sort=False)
            if source.columns.keys() & rows or rows.select_dtypes("number").count().any()
        }
        for source, own in rows_by_source(farm, weather)
    }
    if len(by_source) == 1:
        return dict(*by_source.values())

    def combined(station: str) -> Runs:
        found = {name: runs.get(station, runs.get(ALL_STATIONS)) for name, runs in by_source.items()}
        sources = {name: runs for name, runs in found.items() if runs}
        scales = {
            name: {"speed": [(HUB_HEIGHT / (runs.height or HUB_HEIGHT)) ** USUAL_SHEAR, 0.0]}
            for name, runs in sources.items()
        }
        return CombinedRuns(sources, grid.step, grid.offset, Combination(scales=scales))

    return {station: combined(station) for runs in by_source.values() for station in runs}


def sources_of(farm: Farm, runs: Runs | None) -> Mapping[str, WeatherRuns]:
    """A station's runs by source. One that has delivered nothing is left out."""
    if isinstance(runs, WeatherRuns):
        return {farm.weather_sources[0].name: runs}
    return runs.sources if runs else {}


def wind_sites(weather: Mapping[str, Runs]) -> list[str]:
    """The stations that have a forecast wind of their own; a single name if all share one."""
    sites: dict[tuple, str] = {}
    for station, runs in weather.items():
        if winds := runs.winds.values() if isinstance(runs, CombinedRuns) else [runs]:
            sites.setdefault(tuple(map(id, winds)), station)
    return list(sites.values())


def _on_grid(rows: pd.DataFrame, grid: Grid, source: WeatherSource) -> WeatherRuns:
    """One station's runs, interpolated to the grid's stamps. A run arrives whole, so this reads no future."""
    issue = received = np.full(len(rows), ALWAYS)
    if not source.reanalysis:
        issue = microseconds(rows["issue_time"])
        # Only a run that came late has a time of receipt, and NaT is the least integer.
        received = microseconds(rows["received"]) if "received" in rows else issue
    issued, begins, run = np.unique(issue, return_index=True, return_inverse=True)
    delivered = np.maximum(issued + source.delay // MICROSECOND, np.maximum.reduceat(received, begins))

    # The farm file and the first week with wind fix the main height, so that no later run changes the past.
    listed = rows.filter(source.columns)
    given = rows.select_dtypes("number").dropna(axis=1, how="all")
    starts = rows["time" if source.reanalysis else "issue_time"]
    first_wind = starts[given.filter(regex=r"^u\d|^wind_speed").notna().any(axis=1)].min()
    at_first = [*listed, *given[starts <= first_wind + FIRST_RUNS].dropna(axis=1, how="all")]
    heights = list(split_winds(dict.fromkeys(at_first, np.empty(0)))[0])
    raw = {name: rows[name].to_numpy(float) for name in [*listed, *given]}
    variables = derive_variables(raw, heights, punctual=received <= issue)

    # From here on, times are in steps: a value at time i is stamped like step i.
    time = (microseconds(rows["time"]) - grid.offset) / grid.step - grid.stamps_at_end
    longest = LONGEST_SPACING / grid.step
    gaps = np.where(np.diff(run, append=-1), np.inf, np.diff(time, append=0))
    spacing = np.minimum.reduceat(gaps, begins)
    reach = np.where(spacing <= longest, spacing, 1).clip(1) - 1e-6  # how far a run's value is held
    first = np.ceil(np.minimum.reduceat(time, begins) - reach).astype(int)
    lengths = np.floor(np.maximum.reduceat(time, begins) + reach).astype(int) - first + 1
    bounds = np.append(0, lengths.cumsum())
    # Runs are laid on one axis, too far apart to reach each other, so that one search serves them all.
    apart = np.arange(len(issued)) * int(4 * longest + 4)
    position = time + (bounds[:-1] - first + apart)[run]
    wanted = np.arange(bounds[-1]) + apart.repeat(lengths)
    reach = reach.repeat(lengths)

    def interpolated(values: np.ndarray) -> np.ndarray:
        """Values at `wanted`: linear between those up to `longest` apart, and else held within `reach`."""
        is_known = ~np.isnan(values)
        known = np.r_[-np.inf, position[is_known], np.inf]
        values = np.r_[np.nan, values[is_known], np.nan]
        after = known.searchsorted(wanted, "right")
        since = wanted - known[after - 1]
        until = known[after] - wanted
        cases = [since + until <= longest + 1e-6, since < reach, until < reach]
        return np.select(cases, [np.interp(wanted, known, values), values[after - 1], values[after]], np.nan)

    values = np.stack(list(map(interpolated, variables.values())), 1, dtype=np.float32)
    height = heights[0] if heights and HUB not in heights else None
    return WeatherRuns(tuple(variables), issued, delivered, first, bounds, values, height)


def rows_by_source(farm: Farm, weather: pd.DataFrame) -> Iterator[tuple[WeatherSource, pd.DataFrame]]:
    """Each of the farm's sources, with its rows of the weather."""
    for source in farm.weather_sources:
        yield source, weather[weather["source"] == source.name] if "source" in weather else weather


@dataclass(frozen=True)
class RunUsed:
    source: str
    issue_time: pd.Timestamp | None  # of the newest run that gave a value; None if none did
    age_hours: float | None  # from then to the origin
    overdue: bool


def runs_used(farm: Farm, grid: Grid, weather: Runs | None, origin: int) -> list[RunUsed]:
    """The run that an origin used of each source. A reanalysis has no runs, and is left out."""
    steps = origin + np.arange(grid.leads)
    instants = grid.micros(steps[:1])
    used = []
    for source in farm.weather_sources:
        if source.reanalysis:
            continue
        runs = sources_of(farm, weather).get(source.name)
        issued = np.fmax.reduce(runs.as_of(instants, steps[None])[1][0]) if runs else np.nan
        issue_time = age_hours = None
        if not np.isnan(issued):
            issue_time = pd.Timestamp(int(issued), unit="us", tz=farm.timezone)
            age_hours = (instants - issued).item() / HOUR
        used.append(RunUsed(source.name, issue_time, age_hours, bool(days_behind(runs, instants))))
    return used


def days_behind(runs: WeatherRuns | None, instants: np.ndarray) -> np.ndarray:
    """(n,) How much older the newest run is than it should be: 0 if on time, infinite without any.

    The rhythm is read from the runs delivered by each instant alone, so a backtest and a live forecast agree.
    """
    behind = np.full(len(instants), np.inf)
    if not runs:
        return behind
    if runs.issued[0] == ALWAYS:
        return np.zeros_like(behind)
    all_delivered = runs.delivered[runs.filled]
    counts = np.sort(all_delivered).searchsorted(instants, "right")
    for count in set(counts) - {0}:  # the instants that know the same runs are judged together
        rows = counts == count
        known = all_delivered <= instants[rows][0]
        issued = runs.issued[runs.filled][known]
        recent = max(FEWEST_RUNS, np.sum(issued >= issued[-1] - RECENT))
        gap = _longest_usual(np.diff(issued[-recent:])) if count > 1 else DAY
        due = issued[-1] + gap + _longest_usual((all_delivered[known] - issued)[-recent:])
        behind[rows] = ((instants[rows] - due) // gap + 1).clip(0) * gap / DAY
    return behind


def _longest_usual(spans: np.ndarray) -> int:
    return sorted(spans, reverse=True)[min(MISHAPS, (len(spans) - 1) // 2)]
