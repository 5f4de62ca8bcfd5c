"""A farm's prepared data: each station's cleaned measurements and weather runs on the grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.grid import Grid
from windcast.data.cleaning import last_valid
from windcast.data.prices import Prices
from windcast.data.stored import load_values, save_values
from windcast.reading.context import ALL_STATIONS
from windcast.weather.combination import Combination, CombinedRuns
from windcast.weather.runs import Runs, WeatherRuns

FLAGS = ("ok", "missing", "filled", "out_of_range", "frozen", "stopped", "curtailed")
CURTAILED = FLAGS.index("curtailed")  # the wind would have given more, so no model learns from it


@dataclass(frozen=True)
class Series:
    start: int  # the step of position 0
    max_gap: int  # more empty steps in a row than this are an outage
    values: dict[str, np.ndarray]  # cleaned, NaN where unknown; `power` is a share of capacity
    actual: np.ndarray  # power as measured, in the farm's unit: what forecasts are scored on
    flags: np.ndarray  # positions in FLAGS
    declared: np.ndarray | None = None  # (2, steps) the meter's `available` and `limit` as shares, or NaN

    @property
    def stop(self) -> int:
        return self.start + len(self.actual)

    @property
    def measured_steps(self) -> np.ndarray:
        return self.start + np.flatnonzero(~np.isnan(self.values["power"]))

    @property
    def free_steps(self) -> np.ndarray:
        """The measured steps that a model may learn from."""
        steps = self.measured_steps
        return steps[self.flags[steps - self.start] != CURTAILED]

    def last_valid(self, column: str) -> np.ndarray:
        """For each position, that of the column's newest number up to it, or -1."""
        if column not in self._last_valid:
            self._last_valid[column] = last_valid(self.values[column])
        return self._last_valid[column]

    @cached_property
    def _last_valid(self) -> dict[str, np.ndarray]:
        return {}

    @cached_property
    def stretch_start(self) -> np.ndarray:
        """For each position, that of the first reading since the last outage that ended by then."""
        known = self.measured_steps - self.start
        firsts = known[np.diff(known, prepend=-self.max_gap - 2) > self.max_gap + 1]
        starts = np.zeros_like(self.flags, np.int32)
        starts[firsts] = firsts
        return np.maximum.accumulate(starts)

    def at(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """One of this series' arrays at `steps`; NaN outside it."""
        position = steps - self.start
        inside = (position >= 0) & (position < len(values))
        return np.where(inside, values.take(position, mode="clip"), np.nan)

    def until(self, origin: int) -> "Series":
        """The series without the steps from `origin` on."""
        if origin <= self.start:
            return Series.empty(list(self.values), origin - 1, self.max_gap)
        end = origin - self.start
        values = {column: array[:end] for column, array in self.values.items()}
        declared = None if self.declared is None else self.declared[:, :end]
        return Series(self.start, self.max_gap, values, self.actual[:end], self.flags[:end], declared)

    @classmethod
    def empty(cls, columns: list[str], start: int, max_gap: int) -> "Series":
        """A series of one unknown step, so that lookups need no special case."""
        unknown = np.full(1, np.nan)
        return cls(start, max_gap, dict.fromkeys(columns, unknown), unknown, np.ones(1, np.int8))


@dataclass(frozen=True)
class FarmData:
    farm: Farm  # with `measurements.delay` spelled out
    series: dict[str, Series]
    weather: dict[str, Runs] = field(default_factory=dict)
    cleaning_counts: dict[str, dict[str, int]] = field(default_factory=dict)
    notices: pd.DataFrame | None = None
    reading_steps: Sequence[int] = (1, 0)  # how many steps one reading spans, and a step that starts one
    holds_weather: bool = False  # where the runs end, the as-of view repeats their last values
    prices: Prices | None = None  # for bids; they are never saved, and no model reads them

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.farm)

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
