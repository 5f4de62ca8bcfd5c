"""Which run of each source an origin used, and whether a newer one was due by that source's own rhythm."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.config.grid import DAY, HOUR, Grid
from windcast.weather.runs import ALWAYS, Runs, WeatherRuns, sources_of

RECENT, FEWEST_RUNS = 7 * DAY, 8  # the rhythm is that of the last week, or of this many runs
MISHAPS = 3  # so many of their longest gaps and slowest deliveries do not count as usual
ASSUMED_GAP = DAY  # after a source's first run


@dataclass(frozen=True)
class RunUsed:
    source: str
    issue_time: pd.Timestamp | None  # of the newest run that gave a value; None if none did
    age_hours: float | None  # from then to the origin
    overdue: bool


def runs_used(farm: Farm, grid: Grid, weather: Runs | None, origin: int) -> list[RunUsed]:
    """One for each of the farm's sources, but for a reanalysis, which has no runs."""
    instants, steps = grid.micros(np.array([origin])), origin + np.arange(grid.leads)[None]
    sources, used = sources_of(farm, weather), []
    for name in (source.name for source in farm.weather_sources if not source.reanalysis):
        runs = sources.get(name)
        issued = np.fmax.reduce(runs.as_of(instants, steps)[1][0]) if runs else np.nan
        overdue = bool(days_behind(runs, instants)[0])
        if np.isnan(issued):
            used.append(RunUsed(name, None, None, overdue))
        else:
            issue_time = pd.Timestamp(int(issued), unit="us", tz=farm.timezone)
            used.append(RunUsed(name, issue_time, float(instants[0] - issued) / HOUR, overdue))
    return used


def days_behind(runs: WeatherRuns | None, instants: np.ndarray) -> np.ndarray:
    """(n,) How much older the newest run is than it should be: 0 if on time, infinite without any.

    The rhythm is read from the runs delivered by each instant alone, so a backtest and a live forecast agree.
    """
    behind = np.full(len(instants), np.inf)
    if runs is None:
        return behind
    if runs.issued[0] == ALWAYS:
        return np.zeros(len(instants))
    issued, delivered = runs.issued[runs.filled], runs.delivered[runs.filled]
    counts = np.searchsorted(np.sort(delivered), instants, side="right")
    for count in np.unique(counts[counts > 0]):
        rows = counts == count
        known = delivered <= instants[rows][0]
        due, gap = _next_due(issued[known], delivered[known])
        behind[rows] = np.maximum((instants[rows] - due) // gap + 1, 0) * gap / DAY
    return behind


def _next_due(issued: np.ndarray, delivered: np.ndarray) -> tuple[int, int]:
    """When the run after these should have come, and the usual time from one to the next."""
    last_week = int(np.count_nonzero(issued >= issued[-1] - RECENT))
    recent = slice(-max(FEWEST_RUNS, last_week), None)
    gap = _longest_usual(np.diff(issued[recent])) if len(issued) > 1 else ASSUMED_GAP
    return issued[-1] + gap + _longest_usual((delivered - issued)[recent]), gap


def _longest_usual(spans: np.ndarray) -> int:
    return int(np.sort(spans)[::-1][min(MISHAPS, (len(spans) - 1) // 2)])
