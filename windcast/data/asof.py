"""The as-of view: the only way from data to model inputs."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from windcast.config.columns import is_direction
from windcast.config.grid import HOUR
from windcast.data.dataset import FarmData
from windcast.weather.runs import wind_sites

NEVER = 10**9  # the age of a station that has measured nothing yet


class AsOf:
    """What was known about one station at each of `n` origins. Row `i` never depends on another row."""

    def __init__(self, data: FarmData, station: str, origins: np.ndarray, fill: str = "carry") -> None:
        self._data, self._series, self._fill = data, data.series_of(station), fill
        self._runs = data.weather_of(station)
        self.station, self.grid = station, data.grid
        self.origins = np.asarray(origins, dtype=np.int64)
        self.known_until = data.known_until(self.origins)  # before the origin, where the meter is late

    def __len__(self) -> int:
        return len(self.origins)

    def of(self, station: str) -> "AsOf":
        """Another station at the same origins."""
        return AsOf(self._data, station, self.origins, self._fill)

    def rows(self, rows: np.ndarray | slice) -> "AsOf":
        """This station at some of the origins."""
        return AsOf(self._data, self.station, self.origins[rows], self._fill)

    def trail(self, read: Callable[["AsOf"], np.ndarray], count: int, spacing: int) -> np.ndarray:
        """(n, count, ...) What `read` gives at the multiples of `spacing` up to each origin, newest first."""
        wanted = (self.origins[:, None] // spacing - np.arange(count)) * spacing
        earlier, place = np.unique(wanted, return_inverse=True)
        return read(AsOf(self._data, self.station, earlier, self._fill))[place]

    @property
    def lag(self) -> int:
        """The steps by which `past` ends before the origin, as the meter is late."""
        return self._data.delay_steps

    @property
    def stations(self) -> list[str]:
        return list(self._data.series)

    @property
    def columns(self) -> list[str]:
        return list(self._series.values)

    @property
    def weather_sites(self) -> list[str]:
        """The stations that weather runs are given for; a single name if all share them."""
        return wind_sites(self._data.weather)

    @property
    def wind_height(self) -> float | None:
        """Of the forecast `speed`, in metres; None at the hub."""
        return self._runs.height if self._runs else None

    @property
    def weather_names(self) -> tuple[str, ...]:
        return self._runs.names if self._runs else ()

    @cached_property
    def _newest(self) -> np.ndarray:
        """The position of the newest power reading, or -1."""
        return self._known_at("power", self.known_until - self._series.start - 1)

    @cached_property
    def age(self) -> np.ndarray:
        """(n,) Empty steps after the newest power reading that should have arrived by the origin."""
        return np.where(self._newest < 0, NEVER, self.known_until - self._series.start - 1 - self._newest)

    @property
    def in_outage(self) -> np.ndarray:
        return self.age > self._series.max_gap

    @cached_property
    def unbroken_steps(self) -> np.ndarray:
        """(n,) How far back the history reaches without an outage."""
        return np.where(self.in_outage, 0, self.known_until - self._series.start - self._stretch_start)

    @cached_property
    def _stretch_start(self) -> np.ndarray:
        return self._series.stretch_start[self._newest.clip(min=0)]

    def past(self, column: str, length: int) -> np.ndarray:
        """(n, length) The steps before `known_until`, oldest first, with short gaps filled.

        A window never reaches across an outage: the first value after it stands in for all before.
        During one, power stays at its last reading and other columns are NaN.
        """
        if column not in self._series.values:
            return np.full((len(self), length), np.nan)
        series, values = self._series, self._series.values[column]
        origin = (self.known_until - series.start)[:, None]
        position = origin + np.arange(-length, 0)
        position = np.maximum(position, np.minimum(self._stretch_start[:, None], origin - 1))
        before = self._known_at(column, position)
        usable = (before >= 0) & ((column == "power") | (position - before <= series.max_gap))
        window = np.where(usable, values[before], np.nan)
        if self._fill == "linear" and not is_direction(column):
            known = np.append(np.flatnonzero(~np.isnan(values)), np.iinfo(np.int32).max)
            after = known[np.searchsorted(known[:-1], position)]
            closed = usable & (after > position) & (after < origin) & (after - before <= series.max_gap + 1)
            slope = (values[np.where(closed, after, 0)] - window) / np.maximum(after - before, 1)
            window = np.where(closed, window + slope * (position - before), window)
        return window

    def weather(self, start: int = 0, stop: int | None = None) -> dict[str, np.ndarray]:
        """Each variable (n, k) from the newest delivered runs, for steps [start, stop) after the origin.

        The default is the horizon. `age` is the hours from the run's issue to the step.
        """
        if self._runs is None:
            return {}
        steps = self.steps(start, stop)
        values, issued = self._runs.as_of(self.grid.micros(self.origins), steps)
        variables = {name: values[..., number] for number, name in enumerate(self._runs.names)}
        return variables | {"age": ((self.grid.micros(steps) - issued) / HOUR).clip(-24, 240)}

    @cached_property
    def has_weather(self) -> np.ndarray:
        """(n, leads) Whether any delivered run covers the lead."""
        variables = self.weather()
        return ~np.isnan(variables["age"]) if variables else np.zeros(self.steps().shape, dtype=bool)

    def steps(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        return self.origins[:, None] + np.arange(start, self.grid.leads if stop is None else stop)

    def _known_at(self, column: str, position: np.ndarray) -> np.ndarray:
        newest = self._series.last_valid(column)
        return np.where(position < 0, -1, newest[position.clip(0, len(newest) - 1)])
