"""A farm's prepared data: its cleaned measurements and weather runs on the grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from windcast.config import Farm
from windcast.config.grid import Grid
from windcast.data.series import Series
from windcast.data.stored import load_values, save_values
from windcast.reading.context import ALL_STATIONS as ALL_STATIONS
from windcast.weather.combination import Combination, CombinedRuns
from windcast.weather.runs import Runs, WeatherRuns


@dataclass(frozen=True)
class FarmData:
    farm: Farm  # with `measurements.delay` spelled out
    series: dict[str, Series]
    weather: dict[str, Runs] = field(default_factory=dict)
    cleaning_counts: dict[str, dict[str, int]] = field(default_factory=dict)
    notices: pd.DataFrame | None = None
    reading_steps: Sequence[int] = (1, 0)  # how many steps one reading spans, and a step that starts one

    @cached_property
    def grid(self) -> Grid:
        return Grid.of(self.farm)

    def series_of(self, station: str) -> Series:
        """The station's series; an empty one if nothing of it was read."""
        return self.series.get(station) or Series.empty(["power"], 0, 0)

    def weather_of(self, station: str) -> Runs | None:
        return self.weather.get(station) or self.weather.get(ALL_STATIONS)

    def known_until(self, origins: Any) -> Any:
        """For each origin, the first step whose reading had not arrived."""
        span, first = self.reading_steps
        ended = origins - self.delay_steps
        return ended - (ended - first) % span

    @property
    def meter_delay(self) -> timedelta:
        assert self.farm.measurements.delay is not None
        return self.farm.measurements.delay

    @cached_property
    def delay_steps(self) -> int:
        """The meter's delay, rounded up to whole steps."""
        return -self.grid.steps_in(-self.meter_delay)

    def until(self, origin: int) -> "FarmData":
        """The data without the measurements from step `origin` on."""
        return replace(self, series={name: series.until(origin) for name, series in self.series.items()})

    def save(self, folder: Path) -> None:
        parts = self.series, self.weather, self.cleaning_counts, self.notices, self.reading_steps
        save_values(folder, self.meter_delay.total_seconds(), *parts)

    @classmethod
    def load(cls, folder: Path, farm: Farm) -> "FarmData":
        delay, *parts = load_values(folder, Series, WeatherRuns, CombinedRuns, Combination)
        return cls(farm.with_meter_delay(timedelta(seconds=delay)), *parts)
