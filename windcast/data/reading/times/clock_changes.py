"""Whether a file's stamps show the clock changes of a zone. Rows may be of several stations, in any order."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windcast.config.quantities import parse_zone
from windcast.data.reading.times.clock_texts import DAY, HOUR, UNKNOWN
from windcast.data.reading.times.local_time import localize
from windcast.data.reading.times.spacing import usual_step


@dataclass(frozen=True)
class Evidence:
    """How many of a zone's changes the stamps show in each way."""

    skipped: int = 0  # just the hour that clocks skip is missing
    repeated: int = 0  # just the hour that they repeat is there twice
    filled: int = 0  # the skipped hour has values
    lone: int = 0  # the repeated hour is there once

    @property
    def weight(self) -> float:
        """Above 0 if the stamps follow the zone. Publishers often pad one hour and drop the other."""
        return self.skipped + 2 * self.repeated - 1.5 * self.filled - 0.25 * self.lone


def _changes(days: np.ndarray, zone: str) -> tuple[np.ndarray, np.ndarray]:
    """The starts of the hours that clocks skip on these days, and of those that they repeat."""
    hours = (days[:, None] + np.arange(24) * HOUR).ravel()
    early, late = localize(hours, parse_zone(zone))
    return hours[early == UNKNOWN], hours[early != late]


@dataclass(frozen=True)
class ClockTimes:
    wall: np.ndarray  # of each row
    has_value: np.ndarray
    at_end: bool = False

    @cached_property
    def _counts(self) -> tuple[np.ndarray, np.ndarray]:
        return np.unique(self.wall[self.has_value], return_counts=True)

    @cached_property
    def _step(self) -> int:
        return usual_step(np.diff(self._counts[0])) or DAY

    def evidence(self, zone: str) -> Evidence:
        if self._step > HOUR:
            return Evidence()
        skipped, repeated = _changes(np.unique(self._counts[0] // DAY) * DAY, zone)
        # An interval that ends as the clock changes may be labelled by either clock.
        shifts = (0, 1) if self.at_end else (0,)
        seen = [max(self._in_spring(hour + shift) for shift in shifts) for hour in skipped]
        seen += [max(self._in_autumn(hour + shift) for shift in shifts) for hour in repeated]
        return Evidence(**Counter(kind for _, kind in seen if kind))

    def _in_spring(self, hour: int) -> tuple[int, str]:
        times = self._counts[0]
        first, after = np.searchsorted(times, [hour, hour + HOUR])
        if first < after:
            return 0, "filled"
        is_exact = 0 < first < len(times) and times[after] - times[first - 1] <= HOUR + self._step
        return (2, "skipped") if is_exact else (1, "")

    def _in_autumn(self, hour: int) -> tuple[int, str]:
        times, counts = self._counts
        edges = np.searchsorted(times, hour + HOUR * np.arange(-1, 3))
        before, within, after = (counts[edges[at] : edges[at + 1]].sum() for at in range(3))
        if not (before and within and after):
            return 0, ""
        return (2, "repeated") if within > 1.5 * max(before, after) else (1, "lone")


@dataclass(frozen=True)
class NumberedDays:
    """Periods that are numbered within each day, so that a change shows only in the day's length."""

    day: np.ndarray  # the midnight of each row that has a value
    wall: np.ndarray

    @cached_property
    def _sizes(self) -> list[Counter[int]]:
        """Each day's rows, and its different periods. A repeated number shows only in the former."""
        periods = np.unique(np.stack([self.day, self.wall]), axis=1)[0]
        return [Counter(self.day.tolist()), Counter(periods.tolist())]

    def evidence(self, zone: str) -> Evidence:
        skipped, repeated = (hours // DAY * DAY for hours in _changes(np.unique(self.day), zone))
        return Evidence(
            skipped=sum(self._lasts(day, 23) for day in skipped),
            repeated=sum(self._lasts(day, 25) for day in repeated),
            filled=sum(self._lasts(day, 24) and not self._lasts(day, 23) for day in skipped),
            lone=sum(self._lasts(day, 24) and not self._lasts(day, 25) for day in repeated),
        )

    def _lasts(self, day: int, hours: int) -> bool:
        return any(
            24 * sizes[day] == hours * sizes[other]
            for sizes in self._sizes
            for other in (day - DAY, day + DAY)
        )
