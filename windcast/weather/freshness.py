"""Which run of each source an origin used, and whether a newer one was due by that source's own rhythm."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.grid import DAY, HOUR, Grid
from windcast.weather.runs import ALWAYS, Runs, WeatherRuns, sources_of

# A source's rhythm is that of its last week, or of this many runs.
RECENT = 7 * DAY
FEWEST_RUNS = 8
MISHAPS = 3  # so many of their longest gaps and slowest deliveries do not count as usual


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
