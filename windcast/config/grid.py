"""The regular time grid.

Step `i` is the interval that starts at `instant(i)`. An origin is the number of the first step that has
not ended yet, so origin `o` knows steps below `o`, and its lead `h` is step `o + h - 1`.
"""

from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.config.forecast import since_midnight
from windcast.errors import ConfigError

MICROSECOND = timedelta(microseconds=1)
DAY = timedelta(days=1) // MICROSECOND
HOUR = DAY // 24
SEASONS = ("winter", "spring", "summer", "autumn")


def microseconds(times: pd.Series | pd.DatetimeIndex | list) -> np.ndarray:
    """The times in microseconds since 1970, in UTC."""
    return pd.DatetimeIndex(times).as_unit("us").asi8


class Grid:
    """A farm's steps and origins. `step`, `offset` and `every` are in microseconds."""

    def __init__(self, farm: Farm) -> None:
        forecast = farm.forecast
        self.step = forecast.step // MICROSECOND
        # Steps line up with midnight of the zone's standard time, which is not a whole hour everywhere.
        local: Any = datetime(2020, 1, 15, tzinfo=ZoneInfo(farm.timezone))
        self.offset: int = (local.dst() - local.utcoffset()) // MICROSECOND % self.step
        self.every = forecast.every // MICROSECOND
        self.leads = forecast.leads
        self.timezone = farm.timezone
        self.stamps_at_end = farm.measurements.stamps == "end"
        self.gates = [since_midnight(gate) // MICROSECOND for gate in forecast.at]  # they overrule `every`
        self.covers_tomorrow = bool(forecast.covers)

    @property
    def steps_per_hour(self) -> int:
        """At least one, also where a step is longer."""
        return max(1, HOUR // self.step)

    @property
    def steps_per_day(self) -> int:
        return DAY // self.step

    def steps_in(self, span: timedelta) -> int:
        return span // MICROSECOND // self.step

    def micros(self, steps: np.ndarray) -> np.ndarray:
        return np.asarray(steps, dtype=np.int64) * self.step + self.offset

    def instants(self, steps: np.ndarray) -> pd.DatetimeIndex:
        utc = pd.DatetimeIndex(self.micros(steps).ravel().astype("datetime64[us]"), tz="UTC")
        return utc.tz_convert(self.timezone)

    def instant(self, step: int) -> pd.Timestamp:
        return self.instants(np.array([step]))[0]

    def stamps(self, steps: np.ndarray) -> pd.DatetimeIndex:
        """The steps as the farm's files label them."""
        return self.instants(np.asarray(steps) + self.stamps_at_end)

    def floor(self, instant: pd.Timestamp) -> int:
        """The last origin at or before an instant."""
        return int((microseconds([instant])[0] - self.offset) // self.step)

    def ceil(self, instant: pd.Timestamp) -> int:
        return self.floor(instant - MICROSECOND) + 1

    def wall_clock(self, steps: np.ndarray) -> np.ndarray:
        """Microseconds since 1970 on the local clock."""
        return self.instants(steps).tz_localize(None).asi8.reshape(np.shape(steps))

    def scheduled(self, start: int, stop: int) -> np.ndarray:
        """The origins in [start, stop) that are gates, or else multiples of `every` from local midnight."""
        if self.gates:
            # A skipped gate falls on the first step after the jump. A repeated one counts the first time,
            # which takes a look at the hours before `start`.
            steps = np.arange(start - 3 * HOUR // self.step - 1, max(start, stop))
            passed = np.maximum.accumulate(self.serial_numbers(steps))
            return steps[1:][(np.diff(passed) > 0) & (steps[1:] >= start)]
        steps = np.arange(start - 1, max(start, stop))
        wall = self.wall_clock(steps)
        since_due = (wall if self.every > DAY else wall % DAY) % self.every
        # Where clocks jump over an origin, the first step after the jump takes its place.
        return steps[1:][since_due[1:] < np.maximum(np.diff(wall), self.step)]

    def serial_numbers(self, origins: np.ndarray) -> np.ndarray:
        """Numbers that go up by one from each scheduled origin to the next, to thin them by."""
        if not self.gates:
            return origins // (self.every // self.step)
        day, time_of_day = np.divmod(self.wall_clock(origins), DAY)
        return day * len(self.gates) + np.searchsorted(self.gates, time_of_day, side="right")

    def covered(self, origins: np.ndarray) -> np.ndarray:
        """(n, leads) The leads that a forecast from each origin holds."""
        if not self.covers_tomorrow:
            return np.ones((len(origins), self.leads), dtype=bool)
        day = self.wall_clock(origins[:, None] + np.arange(self.leads)) // DAY
        return day == day[:, :1] + 1

    def issued_leads(self, origin: int) -> np.ndarray:
        """(leads,) Which leads some scheduled forecast holds, around the time of `origin`."""
        origins = self.scheduled(origin, origin + self._longest_wait)
        return self.covered(origins).sum(axis=0) > 0

    def forecast_steps(self, start: int, stop: int) -> np.ndarray:
        """The steps in [start, stop) that some scheduled forecast holds."""
        origins = self.scheduled(start - self.leads, stop)
        steps = (origins[:, None] + np.arange(self.leads))[self.covered(origins)]
        return np.unique(steps[(steps >= start) & (steps < stop)])

    @property
    def _longest_wait(self) -> int:
        """A number of steps within which there is surely a scheduled origin."""
        return 2 * max(self.every, DAY) // self.step

    def last_scheduled(self, origin: int) -> int:
        """The newest scheduled origin at or before `origin`."""
        return int(self.scheduled(origin - self._longest_wait, origin + 1)[-1])


def seasons(local_index: pd.DatetimeIndex, hemisphere: str) -> tuple[np.ndarray, np.ndarray]:
    """Each time's season and that season's year; December counts to the next year."""
    month = np.asarray(local_index.month)
    quarter = (month % 12) // 3 + (2 if hemisphere == "south" else 0)
    return np.array(SEASONS)[quarter % 4], np.asarray(local_index.year) + (month == 12)


def parse_instant(text: str | pd.Timestamp, timezone: str, option: str) -> pd.Timestamp:
    """An ISO date or time, read in the farm's zone unless it has an offset."""
    try:
        instant = pd.to_datetime(text, format="ISO8601")
        if pd.isna(instant):
            raise ValueError
    except ValueError:
        raise ConfigError(f"{option}: {text!r} is not a time. Write it like 2024-03-01T06:00.") from None
    try:
        return instant.tz_convert(timezone) if instant.tzinfo else instant.tz_localize(timezone)
    except ValueError:
        raise ConfigError(
            f"{option}: clocks in {timezone} skip or repeat {text}. Add its offset, such as +01:00."
        ) from None
