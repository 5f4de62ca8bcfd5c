"""Reads a farm's measurements: one row for each station and time, with power in the farm's unit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.config.quantities import WATT_HOURS, format_duration
from windcast.errors import DataError
from windcast.findings import Finding, at_station
from windcast.reading.clocks import DAY
from windcast.reading.context import Context
from windcast.reading.duplicates import without_duplicates
from windcast.reading.numbers import note_missing
from windcast.reading.power import HIGHEST, energy_between, is_marker, power_factor, require_stated_unit
from windcast.reading.rows import read_rows
from windcast.reading.spacing import (
    common_divisor,
    held_until,
    interval_starts,
    meter_steps,
    on_one_step,
    steps_before,
    without_padding,
    without_strays,
)
from windcast.reading.units import power_unit_in

MAX_GRID_STEPS = 200_000_000  # over all stations
_TAIL_GAP, _TAIL_STAMPS, _BODY_ROWS = 28 * DAY, 3, 100


@dataclass(frozen=True)
class Measurements:
    frame: pd.DataFrame  # station, time (UTC), power, then the farm file's columns; sorted and unique
    interval: pd.Timedelta  # the span of each row
    findings: list[Finding]


def read_measurements(farm: Farm, live: bool = False) -> Measurements:
    source = farm.measurements
    context = Context(farm, source, "measurements", live)
    rows = _of_rated_stations(read_meter_rows(farm, context), farm, context)
    steps = meter_steps(rows, source, context)
    lengths = rows.pop("end") - rows["time"] if source.end else steps
    starts = interval_starts(rows["time"], source.stamps, lengths, context)
    rows = _in_farm_unit(rows, starts, lengths, farm, context)
    ends, anchor = starts + lengths, starts.iloc[-1]
    if source.hold:
        rows, ends = held_until(rows, pd.Timedelta(source.hold), live)
        anchor = anchor.tz_convert(farm.timezone).normalize().tz_convert("UTC")
    interval = steps if isinstance(steps, pd.Timedelta) else _common_step(rows, steps, farm, context)
    if source.hold or np.any(lengths != interval):
        kept = pd.Series(steps, rows.index) <= max(interval, farm.forecast.step)
        rows = on_one_step(rows[kept], starts[kept], ends[kept], interval, anchor)
        starts = rows["time"]
    if rows.empty:
        raise DataError(f"Too little data: the rows do not cover one step of {format_duration(interval)}.")
    rows["time"] = (starts + interval if source.stamps == "end" else starts).dt.as_unit("us")
    grid_steps = (steps_before(rows) / max(interval, farm.forecast.step)).sum()
    if grid_steps > MAX_GRID_STEPS:
        raise DataError(
            f"The data spans {grid_steps:,.0f} steps of {format_duration(interval)} over all stations; the"
            f" limit is {MAX_GRID_STEPS:,}. Use a longer forecast.step, or fewer years or stations."
        )
    if interval > farm.forecast.step:
        context.note(
            "forecast.step",
            f"each step is scored on the mean of the {format_duration(interval)} that it lies in.",
        )
    stations = pd.Categorical(rows["station"])
    frame = rows.assign(station=stations.categories.take(stations.codes)).reset_index(drop=True)
    return Measurements(frame, interval.as_unit("us"), context.findings)


def read_meter_rows(farm: Farm, context: Context) -> pd.DataFrame:
    """The measurements in the files' own unit, sorted, with one row for each station and time."""
    source = farm.measurements
    powers = source.power if isinstance(source.power, dict) else {farm.name: source.power}
    numbers = {
        station: {"power": column} | source.columns | source.restrictions
        for station, column in powers.items()
    }
    rows = read_rows(context, {"time": source.time, "end": source.end}, numbers)
    rows = _without_future(without_strays(rows, context), context)
    if source.end:
        rows = context.without(rows, rows["end"] <= rows["time"], "it does not end after it starts. Mend it.")
    rows = without_duplicates(rows, context)
    return rows if source.hold else without_padding(rows, "power", source.interval, context)


def _without_future(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    """Without readings that are dated ahead, as they would pass for the newest."""
    times, has_power, now = rows["time"], rows["power"].notna(), pd.Timestamp.now("UTC")
    ahead = times > now + DAY
    if ahead.all():  # the files count their years in another way
        return rows
    stamps = times[has_power & ~ahead].nlargest(100_000).drop_duplicates()
    last = stamps.iloc[_TAIL_STAMPS::-1]
    tail = last[last.diff() > _TAIL_GAP].min()
    if has_power.sum() >= _BODY_ROWS and tail < now - 2 * DAY:  # else the meter is just coming back
        ahead = times >= tail
    first = times[ahead & has_power].min()
    where = "in the future" if first > now else "weeks after the other readings"
    context.without(rows, ahead & has_power, f"{first} lies {where}. Mend it.")
    context.newest = times[~ahead].max()
    return rows[~ahead]


def _of_rated_stations(rows: pd.DataFrame, farm: Farm, context: Context) -> pd.DataFrame:
    """For a live forecast, without the stations that `capacity` does not list."""
    if not context.live or not isinstance(farm.capacity, dict):
        return rows
    rated = rows["station"].isin(list(farm.capacity))
    if not rated.any():
        return rows
    for station, last in rows[~rated].groupby("station")["time"].max().items():
        text = "capacity has no entry for it, so it is left out. Add one to the farm file."
        context.degrade("no_capacity", at_station(station), text, last)
    return rows[rated]


def _common_step(rows: pd.DataFrame, steps: pd.Series, farm: Farm, context: Context) -> pd.Timedelta:
    """The step for a meter whose own changes. No part of a reading may be seen before all has passed."""
    if not farm.forecast.step % steps.max():
        return common_divisor(steps.unique())
    newest = steps.groupby(rows["station"].array).last().max()
    if (too_long := steps > max(newest, farm.forecast.step)).any():
        text = (
            f"readings until {rows['time'][too_long].max()} are longer than forecast.step, and are not used."
        )
        context.note(context.section, text)
    return newest


def _in_farm_unit(
    rows: pd.DataFrame, starts: pd.Series, lengths: Any, farm: Farm, context: Context
) -> pd.DataFrame:
    """The rows with power, and what restricts it, in the farm's unit. False readings are missing."""
    source, written = farm.measurements, rows["power"]
    listed = farm.capacity if isinstance(farm.capacity, dict) else rows["station"].cat.categories
    capacity = rows["station"].map({name: farm.capacity_of(name) for name in listed}).astype(float)
    amount = written * source.scale + 0.0  # never -0
    if source.counter:
        follows = steps_before(rows) == lengths
        amount = energy_between(amount, follows, starts, context.zone if source.counter == "daily" else None)
    elif source.unit in WATT_HOURS:
        changes = written.diff().where(steps_before(rows).notna())
        if (changes > 0).sum() > 50 * (1 + (changes < 0).sum()):
            advice = f"If it is a meter's running total, set {context.key('counter')} to total or daily."
            context.degrade("wrong_unit", context.labels[0], f"the energy only ever rises. {advice}")
    power = amount * power_factor(source.unit, farm, capacity, lengths)
    if source.counter:
        false = (power > HIGHEST * capacity) | (power < 0)
        # Many in a row are no jumps but a wrong unit or capacity, which validation must get to see.
        false &= ~false.shift(fill_value=False)
    else:
        false = is_marker(written, power / capacity) & np.isfinite(written)
    note_missing(written, false, context)
    void = np.inf if source.hold else np.nan
    if abs(source.scale) == 1:
        stated = rows.assign(power=amount.mask(false).replace(np.inf, np.nan))
        require_stated_unit(stated, "power", source.unit, farm, capacity, lengths, context)
    covariates = {name: rows[name].mask(false & (rows[name] == written), void) for name in source.columns}
    rows = rows.assign(power=power.mask(false, void), **covariates)
    for key, column in source.restrictions.items():
        in_header = power_unit_in(next(iter(context.captions[key]), ""))
        unit = getattr(source, f"{key}_unit") or in_header or source.unit.removesuffix("h")
        rows[key] *= power_factor(unit, farm, capacity, lengths)
        both = rows[["power", key]].replace(np.inf, np.nan).dropna()
        above = (both["power"] > 1.2 * both[key] + 0.02 * both["power"].max()).mean()
        if above > 0.3:
            advice = f"It is read in {unit}; check {context.key(f'{key}_unit')}."
            context.degrade(
                "wrong_unit",
                "measurements",
                f"power is above {column!r} in {above:.0%} of the rows. {advice}",
            )
    return rows
