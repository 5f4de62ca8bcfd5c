"""When each group of stations is fitted, and which origins it is scored on."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import pandas as pd

from windcast.config import Farm, Recipe
from windcast.config.calendar import parse_instant
from windcast.config.grid import Grid
from windcast.data.dataset import FarmData
from windcast.data.periods import end_of_data, require_start, scoring_start
from windcast.errors import ConfigError, TooLittleDataError

REFITS = {"never": None, "weekly": "W-MON", "monthly": "MS", "quarterly": "QS"}


@dataclass(frozen=True)
class Plan:
    periods: list[tuple[int, int]]  # fit until the first origin, replay up to the second
    final: int | None = None  # the cut-off of the model to register


Planner = Callable[[FarmData, list[str], Recipe], Plan]


def training_plan(data: FarmData, stations: list[str], recipe: Recipe) -> Plan:
    require_start(data, stations, recipe)
    end = end_of_data(data, stations)
    return Plan([(scoring_start(data, stations, recipe), end)], final=end)


class BacktestPlan:
    def __init__(self, farm: Farm, start: str, stop: str, refit: str = "never") -> None:
        if refit not in REFITS:
            raise ConfigError(f"--refit must be one of {', '.join(REFITS)} (got {refit!r}).")
        self.farm, self.grid, self.refit = farm, Grid.of(farm), refit
        self.start = parse_instant(start, farm.timezone, "--from")
        self.stop = parse_instant(stop, farm.timezone, "--to")
        if self.start >= self.stop:
            raise ConfigError(f"--from ({self.start}) must be before --to ({self.stop}).")

    def __call__(self, data: FarmData, stations: list[str], recipe: Recipe) -> Plan:
        grid, end = self.grid, end_of_data(data, list(data.series))
        if grid.ceil(self.start) >= end:
            raise TooLittleDataError(
                f"The data ends at {grid.instant(end)}, before --from. Choose an earlier one."
            )
        # Past the data there is nothing to score, however far --to lies.
        stop = min(grid.ceil(self.stop), end + 1)
        starts = [grid.ceil(self.start)]
        if frequency := REFITS[self.refit]:
            first, last = (instant.tz_localize(None) for instant in (self.start, grid.instant(stop)))
            days = pd.date_range(first.normalize(), last, freq=frequency)
            midnights = days.tz_localize(
                grid.timezone, ambiguous=[True] * len(days), nonexistent="shift_forward"
            )
            starts += [step for step in map(grid.ceil, midnights) if starts[0] < step < stop]
        periods = [
            (begin, until) for begin, until in pairwise([*starts, stop]) if len(grid.scheduled(begin, until))
        ]
        if not periods:
            raise ConfigError(
                f"No origin falls between --from and --to; origins follow {self.farm.forecast.origins_key}."
                " Widen the range."
            )
        return Plan(periods)
