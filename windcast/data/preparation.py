"""Cleans readings and puts them on the grid, for training and for live forecasts alike."""

from collections import Counter

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.columns import is_direction, out_of_range
from windcast.config.grid import HOUR, MICROSECOND, Grid, microseconds
from windcast.config.recipe import Cleaning
from windcast.data import cleaning as rules
from windcast.data.dataset import FarmData
from windcast.data.readings import Readings
from windcast.data.series import FLAGS, Series
from windcast.errors import ConfigError
from windcast.weather.runs import runs_by_station


def prepare(farm: Farm, cleaning: Cleaning, readings: Readings) -> FarmData:
    grid = Grid.of(farm)
    interval = readings.interval // MICROSECOND
    if interval > grid.step and (interval % grid.step or interval > HOUR):
        raise ConfigError(
            f"forecast.step is shorter than the {readings.interval.total_seconds() / 60:g} minutes between"
            " measurements. Set it to a multiple of that, or to an even part of at most an hour."
        )
    series, counts = {}, {}
    for station, rows in readings.measurements.groupby("station", sort=False):
        series[station], counts[station] = _prepare_station(farm, cleaning, grid, interval, station, rows)
    weather = {}
    if readings.weather is not None and farm.weather_sources:
        weather = runs_by_station(farm, readings.weather, grid)
    span = max(1, interval // grid.step)
    first = next((each.start % span for each in series.values()), 0)
    farm = farm.with_meter_delay(readings.delay(farm))
    return FarmData(farm, series, weather, counts, readings.notices, (span, first))


def _prepare_station(
    farm: Farm, cleaning: Cleaning, grid: Grid, interval: int, station: str, rows: pd.DataFrame
) -> tuple[Series, dict[str, int]]:
    # A reading belongs to the step in which it ends, so it is never known before its time.
    ends = microseconds(rows["time"]) + (0 if grid.stamps_at_end else interval)
    steps = (ends - grid.offset - 1) // grid.step
    span = max(1, interval // grid.step)
    resample = _Resampler(steps - steps[0], grid.step / interval / 2, span)
    measured = rows["power"].to_numpy(dtype=float)
    raw = {"power": measured / farm.capacity_of(station)}
    raw |= {column: rows[column].to_numpy(dtype=float) for column in farm.measurements.columns}

    restrictions = farm.measurements.restrictions
    available, limit = (
        rows[key].to_numpy(dtype=float).clip(min=0) / farm.capacity_of(station)
        if key in restrictions
        else np.nan * measured
        for key in ("available", "limit")
    )
    available, limit = available.clip(max=1), np.fmin(limit, 1)  # an empty set-point is none

    impossible = {column: out_of_range(column, values) for column, values in raw.items()}
    long_enough = cleaning.frozen_after // MICROSECOND // interval
    stuck = {
        name: rules.frozen(name, values, long_enough) & ~impossible[name] for name, values in raw.items()
    }
    set_point = np.abs(raw["power"] - np.fmin(available, limit)) < rules.IDLE_POWER
    if "wind_speed" in raw:
        set_point |= rules.curtailed(raw["power"], raw["wind_speed"], stuck["wind_speed"])
    marks = {"out_of_range": impossible["power"], "curtailed": stuck["power"] & set_point}
    marks["frozen"] = stuck["power"] = stuck["power"] & ~set_point
    clean = {name: np.where(impossible[name] | stuck[name], np.nan, values) for name, values in raw.items()}

    counts: Counter[str] = Counter(readings=len(rows))
    for name, by_column in {"out_of_range": impossible, "frozen": stuck}.items():
        counts[name] = sum(int(marked.sum()) for marked in by_column.values())
    counts["curtailed"] = int(marks["curtailed"].sum())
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
        flags[resample.positions[marked.repeat(span)]] = FLAGS.index(name)
    actual = resample.mean(np.where(marks["out_of_range"], np.nan, measured))
    declared = np.stack([resample.mean(available), resample.mean(limit)]) if restrictions else None
    return Series(int(steps[0]) - span + 1, max_gap, gridded, actual, flags.astype(np.int8), declared), dict(
        counts
    )


class _Resampler:
    """Means over each step, empty where fewer than `needed` readings are known."""

    def __init__(self, positions: np.ndarray, needed: float, span: int) -> None:
        """A reading that is longer than a step stands for each of the `span` steps that it covers."""
        self.positions, self.needed, self.span = (positions[:, None] + np.arange(span)).ravel(), needed, span

    def mean(self, values: np.ndarray) -> np.ndarray:
        values = values.repeat(self.span)
        known = ~np.isnan(values)
        count = np.bincount(self.positions, weights=known)
        total = np.bincount(self.positions, weights=np.where(known, values, 0.0))
        return np.where(count >= self.needed, total / np.maximum(count, 1), np.nan)

    def circular_mean(self, degrees: np.ndarray) -> np.ndarray:
        angle = np.radians(degrees)
        return np.degrees(np.arctan2(self.mean(np.sin(angle)), self.mean(np.cos(angle)))) % 360
