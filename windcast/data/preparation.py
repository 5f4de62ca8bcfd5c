"""Cleans readings and puts them on the grid, for training and for live forecasts alike."""

from collections import Counter

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.recipe import Cleaning
from windcast.data import cleaning as rules
from windcast.data.columns import is_direction
from windcast.data.dataset import FarmData
from windcast.data.grid import MICROSECOND, Grid, microseconds
from windcast.data.readings import Readings
from windcast.data.series import FLAGS, Series
from windcast.data.weather_runs import WeatherRuns
from windcast.errors import ConfigError


def prepare(farm: Farm, cleaning: Cleaning, readings: Readings) -> FarmData:
    grid = Grid.of(farm)
    interval = readings.interval // MICROSECOND
    if interval > grid.step:
        raise ConfigError(
            f"forecast.step is shorter than the {readings.interval.total_seconds() / 60:g} minutes between"
            " measurements. Set it to a multiple of that."
        )
    series, counts = {}, {}
    for station, rows in readings.measurements.groupby("station", sort=False):
        series[station], counts[station] = _prepare_station(farm, cleaning, grid, interval, station, rows)
    weather = {}
    if readings.weather is not None and farm.weather is not None:
        for station, rows in readings.weather.groupby("station", sort=False):
            weather[station] = WeatherRuns.from_rows(rows, grid, farm.weather)
    return FarmData(farm, series, weather, counts)


def _prepare_station(
    farm: Farm, cleaning: Cleaning, grid: Grid, interval: int, station: str, rows: pd.DataFrame
) -> tuple[Series, dict[str, int]]:
    # A reading belongs to the step in which it ends, so it is never known before its time.
    ends = microseconds(rows["time"]) + (0 if grid.stamps_at_end else interval)
    steps = (ends - grid.offset - 1) // grid.step
    resample = _Resampler(steps - steps[0], needed=grid.step / interval / 2)
    measured = rows["power"].to_numpy(dtype=float)
    raw = {"power": measured / farm.capacity_of(station)}
    raw |= {column: rows[column].to_numpy(dtype=float) for column in farm.measurements.columns}

    counts: Counter[str] = Counter(readings=len(rows))
    clean, marks = {}, {}
    for column, values in raw.items():
        impossible = rules.out_of_range(column, values)
        stuck = rules.frozen(column, values, cleaning.frozen_after // MICROSECOND // interval) & ~impossible
        clean[column] = np.where(impossible | stuck, np.nan, values)
        counts.update(out_of_range=int(impossible.sum()), frozen=int(stuck.sum()))
        if column == "power":
            marks = {"out_of_range": impossible, "frozen": stuck}
    counts["clipped"] = int(((clean["power"] < 0) | (clean["power"] > 1)).sum())
    clean["power"] = clean["power"].clip(0, 1)
    counts["stopped"] = 0
    if "wind_speed" in clean:
        marks["stopped"] = rules.stopped(clean["power"], clean["wind_speed"])
        counts["stopped"] = int(marks["stopped"].sum())
        if cleaning.stops == "flag":
            clean["stopped"] = marks["stopped"].astype(float)
        elif cleaning.stops == "drop":
            clean["power"] = np.where(marks["stopped"], np.nan, clean["power"])

    gridded = {
        column: resample.circular_mean(values) if is_direction(column) else resample.mean(values)
        for column, values in clean.items()
    }
    max_gap = grid.steps_in(cleaning.max_gap)
    empty, filled = np.isnan(gridded["power"]), rules.short_gaps(gridded["power"], max_gap)
    counts.update(steps=len(empty), filled=int(filled.sum()), missing=int((empty & ~filled).sum()))
    flags = np.where(filled, FLAGS.index("filled"), np.where(empty, FLAGS.index("missing"), 0))
    for name, marked in marks.items():
        flags[resample.positions[marked]] = FLAGS.index(name)
    actual = resample.mean(np.where(marks["out_of_range"], np.nan, measured))
    return Series(int(steps[0]), max_gap, gridded, actual, flags.astype(np.int8)), dict(counts)


class _Resampler:
    """Means over each step, empty where fewer than `needed` readings are known."""

    def __init__(self, positions: np.ndarray, needed: float) -> None:
        self.positions, self.needed = positions, needed

    def mean(self, values: np.ndarray) -> np.ndarray:
        known = ~np.isnan(values)
        count = np.bincount(self.positions, weights=known)
        total = np.bincount(self.positions, weights=np.where(known, values, 0.0))
        return np.where(count >= self.needed, total / np.maximum(count, 1), np.nan)

    def circular_mean(self, degrees: np.ndarray) -> np.ndarray:
        angle = np.radians(degrees)
        return np.degrees(np.arctan2(self.mean(np.sin(angle)), self.mean(np.cos(angle)))) % 360
