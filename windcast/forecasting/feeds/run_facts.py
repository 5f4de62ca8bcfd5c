"""The few numbers by which each run of a weather source is screened."""

import re
from functools import cached_property

import numpy as np

from windcast.config.grid import DAY, HOUR
from windcast.data.dataset import FarmData
from windcast.weather.runs import WeatherRuns

LIGHT_AIR, LEAST_CHANGE = 0.1, 0.02  # m/s, added so that a dead calm and a steady wind have a logarithm
LONGEST_GAP = 3 * HOUR  # two runs that lie further apart than this are not compared
FEWEST_DIRECTIONS = 6  # hours


class RunFacts:
    """For the runs with wind that were delivered in steps [start, stop], in the order of their delivery.

    A run's facts rest on that run, the one before it, and the power that was known when it came.
    """

    def __init__(self, data: FarmData, station: str, runs: WeatherRuns, start: int, stop: int) -> None:
        self._data, self._station, self.runs = data, station, runs
        first, last = data.grid.micros(np.array([start, stop]))
        wanted = np.flatnonzero(runs.filled & (runs.delivered >= first) & (runs.delivered <= last))
        self.numbers = wanted[np.argsort(runs.delivered[wanted], kind="stable")]
        self.delivered = runs.delivered[self.numbers]
        self.gaps = np.diff(self.delivered, prepend=self.delivered[:1] - DAY)
        self._hour = max(1, HOUR // data.grid.step)
        self._first, self._length = runs.first[self.numbers], np.diff(runs.bounds)[self.numbers]

    @cached_property
    def level(self) -> np.ndarray:
        """The log of the mean speed on each run's first day."""
        return _log_mean(self._first_day("speed"))

    @cached_property
    def unrest(self) -> np.ndarray:
        """The log of the mean change from hour to hour on that day. In a wrong unit, a calm is restless."""
        return _log_mean(np.abs(np.diff(self._first_day("speed"))), LEAST_CHANGE)

    @cached_property
    def _shared(self) -> tuple[np.ndarray, np.ndarray]:
        """The log of the mean speed in each run and in the one before, where they overlap or else meet."""
        own = np.arange(len(self.numbers))
        before = (own - 1).clip(min=0)
        last_before = (self._first + self._length - 1)[before, None]
        steps = np.maximum(self._first, self._first[before])[:, None] + self._day
        is_first_pair = (self._day == 0) & ((steps - last_before) * self._data.grid.step <= LONGEST_GAP)
        compared = (own[:, None] > 0) & ((steps <= last_before) | is_first_pair)
        new, old = self._at("speed", own, steps), self._at("speed", before, np.minimum(steps, last_before))
        unknown = ~compared | np.isnan(new + old)
        return _log_mean(np.where(unknown, np.nan, new)), _log_mean(np.where(unknown, np.nan, old))

    @property
    def jump(self) -> np.ndarray:
        """The log of each run's wind over that of the run before; NaN if they do not meet."""
        return self._shared[0] - self._shared[1]

    @property
    def level_before(self) -> np.ndarray:
        return self._shared[1]

    @cached_property
    def shear(self) -> np.ndarray:
        """The log of the highest wind over the lowest; NaN for a source of one height."""
        names = {int(name[6:]): name for name in self.runs.names if re.fullmatch(r"speed_\d+", name)}
        names |= {self.runs.height: "speed"} if self.runs.height else {}
        if len(names) < 2:
            return np.full(len(self.numbers), np.nan)
        high, low = self._first_day(names[max(names)]), self._first_day(names[min(names)])
        unknown = np.isnan(high + low)
        return _log_mean(np.where(unknown, np.nan, high)) - _log_mean(np.where(unknown, np.nan, low))

    @cached_property
    def one_component(self) -> np.ndarray:
        """Whether the wind lies exactly on one axis of the compass throughout the run's first day."""
        found = np.zeros(len(self.numbers), dtype=bool)
        for name in {"direction_sin", "direction_cos"} & set(self.runs.names):
            values = self._first_day(name) * self._first_day("speed")
            count = (~np.isnan(values)).sum(axis=1)
            found |= (count >= FEWEST_DIRECTIONS) & ((np.abs(values) < 1e-6).sum(axis=1) == count)
        return found

    @cached_property
    def _hours(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each measured hour: its forecast speed, its power, and the first run that came after it."""
        grid, series = self._data.grid, self._data.series_of(self._station)
        steps = series.free_steps
        steps = steps[steps % self._hour == 0]
        arrived = grid.micros(steps + self._data.reading_steps[0] + self._data.delay_steps)
        run = np.searchsorted(self.delivered, arrived)
        inside = (run > 0) & (run < len(self.numbers))
        steps, run = steps[inside], run[inside]
        speed = self.runs.as_of(grid.micros(steps), steps[:, None])[0][:, 0, self.runs.names.index("speed")]
        known = ~np.isnan(speed)
        return speed[known].astype(float), series.at(series.values["power"], steps[known]), run[known]

    @property
    def speed(self) -> np.ndarray:
        return self._hours[0]

    @property
    def power(self) -> np.ndarray:
        return self._hours[1]

    @cached_property
    def measured_hours(self) -> np.ndarray:
        return np.bincount(self._hours[2], minlength=len(self.numbers))

    def by_run(self, hourly: np.ndarray) -> np.ndarray:
        """The mean of something like `power` over the hours since the run before; NaN without any."""
        sums = np.bincount(self._hours[2], hourly, len(self.numbers))
        return sums / np.where(self.measured_hours > 0, self.measured_hours, np.nan)

    @property
    def _day(self) -> np.ndarray:
        return np.arange(0, max(self._data.grid.steps_per_day, 1), self._hour)

    def _first_day(self, name: str) -> np.ndarray:
        """(runs, hours) From each run's first value on."""
        return self._at(name, np.arange(len(self.numbers)), self._first[:, None] + self._day)

    def _at(self, name: str, runs: np.ndarray, steps: np.ndarray) -> np.ndarray:
        position = steps - self._first[runs, None]
        inside = (position >= 0) & (position < self._length[runs, None])
        rows = self.runs.bounds[self.numbers[runs], None] + np.where(inside, position, 0)
        return np.where(inside, self.runs.values[rows, self.runs.names.index(name)], np.nan).astype(float)


def _log_mean(speeds: np.ndarray, added: float = LIGHT_AIR) -> np.ndarray:
    count = (~np.isnan(speeds)).sum(axis=1)
    return np.log(np.nansum(speeds, axis=1) / np.where(count > 0, count, np.nan) + added)
