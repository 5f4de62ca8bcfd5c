"""The as-of view: the only way from data to model inputs."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from windcast.config.columns import is_direction
from windcast.config.grid import HOUR
from windcast.data.dataset import FarmData
from windcast.weather.runs import wind_sites

NEVER = 10**9  # the age of a station that has measured nothing yet
ResultT = TypeVar("ResultT")


class AsOf:
    """What was known about one station at each of `n` origins. Row `i` never depends on another row."""

    def __init__(self, data: FarmData, station: str, origins: np.ndarray, fill: str = "carry") -> None:
        self._data = data
        self._series = data.series_of(station)
        self._runs = data.weather_of(station)
        self._fill = fill
        self.station = station
        self.grid = data.grid
        self.lag = data.delay_steps  # the steps by which `past` ends before the origin, as the meter is late
        self.columns = list(self._series.values)
        self.weather_names = tuple(self._runs.names if self._runs else ())
        self.origins = np.asarray(origins, int)
        self.known_until = data.known_until(self.origins)  # before the origin, where the meter is late
        self._end = self.known_until - self._series.start  # the same, as a position in the series
        self._kept: dict[tuple, Any] = {}

    def __len__(self) -> int:
        return len(self.origins)

    def once(self, read: Callable[..., ResultT], *arguments: Any) -> ResultT:
        """`read(view, *arguments)`, worked out once for this view. Callers must not change the result."""
        if (read, arguments) not in self._kept:
            self._kept[read, arguments] = read(self, *arguments)
        return self._kept[read, arguments]

    def of(self, station: str) -> "AsOf":
        """Another station at the same origins."""
        return AsOf(self._data, station, self.origins, self._fill)

    def rows(self, rows: np.ndarray | slice) -> "AsOf":
        """This station at some of the origins; the view itself if those are all."""
        origins = self.origins[rows]
        is_whole = np.array_equal(origins, self.origins)
        return self if is_whole else AsOf(self._data, self.station, origins, self._fill)

    def trail(self, read: Callable[["AsOf"], np.ndarray], count: int, spacing: int) -> np.ndarray:
        """(n, count, ...) What `read` gives at the multiples of `spacing` up to each origin, newest first."""
        wanted = (self.origins[:, None] // spacing - np.arange(count)) * spacing
        earlier, place = np.unique(wanted, return_inverse=True)
        data = replace(self._data, holds_weather=False)  # an earlier run has said nothing beyond its end
        return read(AsOf(data, self.station, earlier, self._fill))[place]

    @property
    def stations(self) -> list[str]:
        return list(self._data.series)

    @property
    def weather_sites(self) -> list[str]:
        """The stations that weather runs are given for; a single name if all share them."""
        return wind_sites(self._data.weather)

    @property
    def wind_height(self) -> float | None:
        """The height of the forecast `speed`, in metres; None at the hub."""
        return self._runs.height if self._runs else None

    @cached_property
    def _newest(self) -> np.ndarray:
        """The position of the newest power reading, or -1."""
        return self._known_at("power", self._end - 1)

    @cached_property
    def age(self) -> np.ndarray:
        """(n,) Empty steps after the newest power reading that should have arrived by the origin."""
        return np.where(self._newest < 0, NEVER, self._end - 1 - self._newest)

    @property
    def in_outage(self) -> np.ndarray:
        return self.age > self._series.max_gap

    @cached_property
    def unbroken_steps(self) -> np.ndarray:
        """(n,) How far back the history reaches without an outage."""
        return np.where(self.in_outage, 0, self._end - self._stretch_start)

    @cached_property
    def _stretch_start(self) -> np.ndarray:
        return self._series.stretch_start[self._newest.clip(0)]

    def past(self, column: str, length: int) -> np.ndarray:
        """(n, length) The steps before `known_until`, oldest first, with short gaps filled.

        A window never reaches across an outage: the first value after it stands in for all before.
        During one, power stays at its last reading and other columns are NaN.
        """
        if column not in self._series.values:
            return np.full((len(self), length), np.nan)
        values = self._series.values[column]
        max_gap = self._series.max_gap
        end = self._end[:, None]
        position = np.maximum(end + np.arange(-length, 0), np.minimum(self._stretch_start[:, None], end - 1))
        before = self._known_at(column, position)
        usable = (before >= 0) & ((column == "power") | (position - before <= max_gap))
        window = np.where(usable, values[before], np.nan)
        if self._fill != "linear" or is_direction(column):
            return window
        # A gap is bridged only if it is short, and the reading that closes it had arrived.
        known = np.flatnonzero(~np.isnan(values))
        after = np.append(known, -1)[known.searchsorted(position)]
        is_closed = (after > position) & (after < end) & (after - before <= max_gap + 1)
        slope = (values[after] - window) / (after - before).clip(1)
        return np.where(is_closed, window + slope * (position - before), window)

    def readings(self, length: int) -> np.ndarray:
        """(n, length) The power in the steps before `known_until`, oldest first, with NaN in every gap."""
        return self._series.at(
            self._series.values["power"], self.known_until[:, None] + np.arange(-length, 0)
        )

    def weather(self, start: int = 0, stop: int | None = None) -> dict[str, np.ndarray]:
        """Each variable (n, k) from the newest delivered runs, for steps [start, stop) after the origin.

        The default is the horizon. `age` is the hours from the run's issue to the step.
        """
        return self.once(AsOf._weather, start, self.grid.leads if stop is None else stop)

    def _weather(self, start: int, stop: int) -> dict[str, np.ndarray]:
        if self._runs is None:
            return {}
        steps = self.steps(start, stop)
        values, issued = self._runs.as_of(self.grid.micros(self.origins), steps)
        if self._data.holds_weather:
            last = np.maximum.accumulate(np.where(np.isnan(issued), 0, np.arange(steps.shape[1])), axis=1)
            cells = np.arange(len(self))[:, None], last
            values, issued = values[cells], issued[cells]
        variables = {name: values[..., number] for number, name in enumerate(self.weather_names)}
        return variables | {"age": ((self.grid.micros(steps) - issued) / HOUR).clip(-24, 240)}

    @cached_property
    def has_weather(self) -> np.ndarray:
        """(n, leads) Whether any delivered run covers the lead."""
        return ~np.isnan(self.weather()["age"]) if self._runs else np.zeros_like(self.steps(), bool)

    def steps(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """(n, k) The steps [start, stop) after each origin; by default, those of the horizon."""
        return self.origins[:, None] + np.arange(start, self.grid.leads if stop is None else stop)

    def _known_at(self, column: str, position: np.ndarray) -> np.ndarray:
        """The position of the column's newest value up to each position, or -1."""
        return np.where(position < 0, -1, self._series.last_valid(column).take(position, mode="clip"))
