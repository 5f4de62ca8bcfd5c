"""Cleans readings and puts them on the grid, for training and for live forecasts alike."""

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.columns import is_direction, out_of_range
from windcast.config.grid import HOUR, MICROSECOND, Grid, microseconds
from windcast.config.recipe import Cleaning
from windcast.data import cleaning as rules
from windcast.data.dataset import FLAGS, FarmData, Series
from windcast.data.readings import Readings
from windcast.errors import ConfigError
from windcast.weather.runs import runs_by_station


def prepare(farm: Farm, cleaning: Cleaning, readings: Readings) -> FarmData:
    """The farm's readings, cleaned, and its weather runs, both on the grid of its forecasts."""
    grid = Grid(farm)
    interval = readings.interval // MICROSECOND
    if interval > grid.step and (interval % grid.step or interval > HOUR):
        raise ConfigError(
            f"forecast.step is shorter than the {readings.interval.total_seconds() / 60:g} minutes between"
            " measurements. Set it to a multiple of that, or to an even part of at most an hour."
        )
    series = {}
    counts = {}
    for station, rows in readings.measurements.groupby("station", sort=False):
        series[station], counts[station] = _prepare_station(farm, cleaning, interval, station, rows)
    weather = {} if readings.weather is None else runs_by_station(farm, readings.weather, grid)
    span = max(1, interval // grid.step)
    first = next((each.start % span for each in series.values()), 0)
    return FarmData(
        farm.with_meter_delay(readings.delay(farm)), series, weather, counts, readings.notices, (span, first)
    )


def _prepare_station(
    farm: Farm, cleaning: Cleaning, interval: int, station: str, rows: pd.DataFrame
) -> tuple[Series, dict]:
    """A station's series, and the counts of what cleaning did."""
    grid = Grid(farm)
    capacity = farm.capacity_of(station)
    # A reading belongs to the step in which it ends, so it is never known before its time.
    ends = microseconds(rows["time"]) + (0 if grid.stamps_at_end else interval)
    steps = (ends - grid.offset - 1) // grid.step
    # One that is longer than a step stands for each of the `span` steps that it covers.
    span = max(1, interval // grid.step)
    positions = np.c_[steps - steps[0]] + np.arange(span)

    def step_means(values: np.ndarray) -> np.ndarray:
        """The mean over each step; NaN where under half of its readings are known."""
        values = values.repeat(span)
        count = np.bincount(positions.flat, ~np.isnan(values))
        total = np.bincount(positions.flat, np.nan_to_num(values))
        return np.where(count >= grid.step / interval / 2, total / count.clip(1), np.nan)

    # The readings as shares of capacity, with what the meter declares as available and as its limit.
    raw = {name: rows[name].to_numpy(float) for name in ["power", *farm.measurements.columns]}
    measured = raw["power"]
    raw["power"] = measured / capacity
    restrictions = rows.filter(farm.measurements.restrictions).reindex(columns=["available", "limit"])
    available, limit = (restrictions.to_numpy(float).T / capacity).clip(0, 1)
    limit = np.fmin(limit, 1)  # an empty set-point is none

    # The verdicts on each reading.
    impossible = {name: out_of_range(name, raw[name]) for name in raw}
    long_enough = cleaning.frozen_after // MICROSECOND // interval
    frozen = {name: rules.frozen(name, raw[name], long_enough) & ~impossible[name] for name in raw}
    is_set_point = abs(raw["power"] - np.fmin(available, limit)) < rules.IDLE_POWER
    if "wind_speed" in raw:  # the anemometer moves, in a wind that could give about as much
        is_set_point |= ~frozen["wind_speed"] & (rules.brisk_power(raw["wind_speed"]) >= raw["power"])
    curtailed = frozen["power"] & is_set_point
    frozen["power"] &= ~is_set_point
    clean = {name: np.where(impossible[name] | frozen[name], np.nan, raw[name]) for name in raw}
    clipped = (clean["power"] < 0) | (clean["power"] > 1)
    clean["power"] = clean["power"].clip(0, 1)
    stopped = rules.stopped(clean["power"], clean.get("wind_speed", np.nan))
    if cleaning.stops == "drop":
        clean["power"][stopped] = np.nan
    elif cleaning.stops == "flag" and "wind_speed" in clean:
        clean["stopped"] = stopped

    # From readings to steps.
    gridded = {}
    for name, values in clean.items():
        if is_direction(name):
            angle = np.radians(values)
            gridded[name] = np.degrees(np.arctan2(step_means(np.sin(angle)), step_means(np.cos(angle)))) % 360
        else:
            gridded[name] = step_means(values)
    max_gap = grid.steps_in(cleaning.max_gap)
    filled = rules.short_gaps(gridded["power"], max_gap)
    missing = np.isnan(gridded["power"]) & ~filled

    # Of a step's flags, the later one in this list counts.
    flags = np.zeros(len(filled), np.int8)
    marks = {
        "missing": missing,
        "filled": filled,
        "out_of_range": positions[impossible["power"]],
        "curtailed": positions[curtailed],
        "frozen": positions[frozen["power"]],
        "stopped": positions[stopped],
    }
    for name, marked in marks.items():
        flags[marked] = FLAGS.index(name)
    counts = {
        "readings": len(rows),
        "out_of_range": list(impossible.values()),
        "frozen": list(frozen.values()),
        "curtailed": curtailed,
        "clipped": clipped,
        "stopped": stopped,
        "steps": len(filled),
        "filled": filled,
        "missing": missing,
    }
    actual = step_means(np.where(impossible["power"], np.nan, measured))
    declared = (
        np.stack([step_means(available), step_means(limit)]) if farm.measurements.restrictions else None
    )
    series = Series(int(steps[0]) - span + 1, max_gap, gridded, actual, flags, declared)
    return series, {name: int(np.sum(each)) for name, each in counts.items()}
