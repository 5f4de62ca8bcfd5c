"""A stretch in which a feed is broken, and the data without it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from windcast.data.dataset import FarmData
from windcast.data.series import FLAGS, Series
from windcast.weather.combination import CombinedRuns
from windcast.weather.runs import Runs, WeatherRuns

METER_FEED, WEATHER_FEED = FEED_KINDS = ("meter_feed", "weather_feed")


@dataclass(frozen=True)
class MeterBreak:
    station: str
    start: int  # the first step whose reading is wrong
    found: int  # the step whose reading showed that
    stop: int | None  # the first step with a sound reading again; None while it lasts
    cause: str

    def as_known(self, known_until: int) -> "MeterBreak":
        """By the readings before step `known_until`, which may not show its end."""
        return self if self.stop is not None and self.stop < known_until else replace(self, stop=None)

    def period(self, data: FarmData) -> tuple[pd.Timestamp, pd.Timestamp]:
        """When it began, and when it ended or else the readings do."""
        stop = data.series_of(self.station).stop if self.stop is None else self.stop
        return data.grid.instant(self.start), data.grid.instant(stop)

    @property
    def feed(self) -> str:
        return "the meter"

    @property
    def lasts(self) -> bool:
        return self.stop is None


@dataclass(frozen=True)
class WeatherBreak:
    station: str
    source: str
    runs: WeatherRuns
    numbers: np.ndarray  # of the broken runs
    next_number: int | None  # of the first run after them; None while it lasts
    cause: str

    def period(self, data: FarmData) -> tuple[pd.Timestamp, pd.Timestamp]:
        """When its first run was issued, and the first run after it or else its last."""
        ends = self.numbers[0], self.numbers[-1] if self.next_number is None else self.next_number
        first, last = (pd.Timestamp(self.runs.issued[number], unit="us", tz="UTC") for number in ends)
        return first.tz_convert(data.farm.timezone), last.tz_convert(data.farm.timezone)

    @property
    def feed(self) -> str:
        return f"the weather source {self.source!r}"

    @property
    def lasts(self) -> bool:
        return self.next_number is None


Break = MeterBreak | WeatherBreak


def without(data: FarmData, breaks: Sequence[Break]) -> FarmData:
    """The data as if those readings and runs had never come."""
    series, weather = dict(data.series), data.weather
    for each in breaks:
        if isinstance(each, MeterBreak):
            series[each.station] = _without_readings(series[each.station], each.start, each.stop)
    if of_weather := [each for each in breaks if isinstance(each, WeatherBreak)]:
        weather = _without_runs(weather, of_weather)
    return replace(data, series=series, weather=weather) if breaks else data


def _without_readings(series: Series, start: int, stop: int | None) -> Series:
    power, actual, flags = series.values["power"].copy(), series.actual.copy(), series.flags.copy()
    inside = slice(start - series.start, None if stop is None else stop - series.start)
    power[inside], actual[inside], flags[inside] = np.nan, np.nan, FLAGS.index("missing")
    return replace(series, values=series.values | {"power": power}, actual=actual, flags=flags)


def _without_runs(weather: dict[str, Runs], breaks: Iterable[WeatherBreak]) -> dict[str, Runs]:
    """Stations that share a source go on sharing it."""
    emptied: dict[int, WeatherRuns] = {}
    for each in breaks:
        runs = emptied.get(id(each.runs), each.runs)
        is_broken = np.isin(np.arange(len(runs.issued)), each.numbers).repeat(np.diff(runs.bounds))
        values = np.where(is_broken[:, None], np.float32(np.nan), runs.values)
        emptied[id(each.runs)] = replace(runs, values=values)

    def screened(runs: Runs) -> Runs:
        if isinstance(runs, CombinedRuns):
            return replace(
                runs, sources={name: emptied.get(id(own), own) for name, own in runs.sources.items()}
            )
        return emptied.get(id(runs), runs)

    return {station: screened(runs) for station, runs in weather.items()}
