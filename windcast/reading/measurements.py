"""Reads a farm's measurements: one row for each station and time, with power in the farm's unit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.config.quantities import WATT_HOURS, format_duration
from windcast.errors import DataError
from windcast.findings import Finding, at_station
from windcast.reading import spacing
from windcast.reading.cells import CONVENTIONS, power_unit_in
from windcast.reading.clocks import DAY
from windcast.reading.context import Context
from windcast.reading.numbers import (
    HIGHEST,
    looks_like_marker,
    note_missing,
    power_factor,
    require_stated_unit,
)
from windcast.reading.rows import read_rows

MAX_GRID_STEPS = 200_000_000  # over all stations


@dataclass(frozen=True)
class Measurements:
    frame: pd.DataFrame  # station, time (UTC), power, then the farm file's columns; sorted and unique
    interval: pd.Timedelta  # the span of each row
    findings: list[Finding]


def read_measurements(farm: Farm, live: bool = False) -> Measurements:
    """The farm's readings, all of one length. A `live` read leaves out what would stop a fit."""
    source = farm.measurements
    context = Context(farm, source, "measurements", live)
    rows = read_meter_rows(context)
    if live and isinstance(farm.capacity, dict):
        rows = _of_rated_stations(rows, context)
    steps = spacing.meter_steps(rows, context)
    lengths = rows.pop("end") - rows["time"] if source.end else steps
    starts = spacing.interval_starts(rows["time"], lengths, context)
    rows = _readings_as_power(rows, starts, lengths, context)
    ends = starts + lengths
    anchor = starts.iloc[-1]
    if source.hold:
        rows, ends = spacing.held_until(rows, source.hold, live)
        anchor = anchor.tz_convert(farm.timezone).normalize().tz_convert("UTC")
    interval = steps if isinstance(steps, pd.Timedelta) else _common_step(rows, steps, context)
    longer_step = max(interval, farm.forecast.step)
    if source.hold or np.any(lengths != interval):
        kept = pd.Series(steps, rows.index) <= longer_step
        rows = spacing.on_one_step(rows[kept], starts[kept], ends[kept], interval, anchor)
        starts = rows["time"]
    if rows.empty:
        raise DataError(f"Too little data: the rows do not cover one step of {format_duration(interval)}.")
    rows["time"] = (starts + interval if source.stamps == "end" else starts).dt.as_unit("us")
    grid_steps = (spacing.steps_before(rows) / longer_step).sum()
    if grid_steps > MAX_GRID_STEPS:
        raise DataError(
            f"The data spans {grid_steps:,.0f} steps of {format_duration(interval)} over all stations; the"
            f" limit is {MAX_GRID_STEPS:,}. Use a longer forecast.step, or fewer years or stations."
        )
    if interval > farm.forecast.step and not live:
        context.note(
            f"each step is scored on the mean of the {format_duration(interval)} that it lies in.",
            "forecast.step",
        )
    stations = pd.Categorical(rows["station"])
    frame = rows.assign(station=stations.categories.take(stations.codes)).reset_index(drop=True)
    return Measurements(frame, interval.as_unit("us"), context.findings)


def read_meter_rows(context: Context) -> pd.DataFrame:
    """The measurements in the files' own unit, sorted, with one row for each station and time."""
    source = context.farm.measurements
    powers = source.power if isinstance(source.power, dict) else {context.farm.name: source.power}
    others = source.columns | source.restrictions
    numbers = {station: {"power": column} | others for station, column in powers.items()}
    rows = read_rows(context, {"time": source.time, "end": source.end}, numbers)
    rows = _without_future(spacing.without_strays(rows, context), context)
    if source.end:
        rows = context.without(rows, rows["end"] <= rows["time"], "it does not end after it starts. Mend it.")
    rows = spacing.without_duplicates(rows, context)
    return rows if source.hold else spacing.without_padding(rows, "power", source.interval, context)


def _without_future(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The rows but those that are dated ahead, as they would pass for the newest."""
    times = rows["time"]
    has_power = rows["power"].notna()
    now = pd.Timestamp.now("UTC")
    ahead = times > now + DAY
    if ahead.all():  # the files count their years in another way
        return rows
    # Up to three stamps that come four weeks after a body of readings are mistyped too.
    last = times[has_power & ~ahead].nlargest(100_000).drop_duplicates().iloc[3::-1]
    tail = last[last.diff() > 28 * DAY].min()
    if has_power.sum() >= 100 and tail < now - 2 * DAY:  # else the meter is just coming back
        ahead = times >= tail
    bad = ahead & has_power
    first = times[bad].min()
    where = "in the future" if first > now else "weeks after the other readings"
    context.without(rows, bad, f"{first} lies {where}. Mend it.")
    context.newest = times[~ahead].max()
    return rows[~ahead]


def _of_rated_stations(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The rows of the stations that `capacity` lists; all rows if it lists none of them."""
    rated = rows["station"].isin(context.farm.capacity)
    if not rated.any():
        return rows
    for station, last in rows[~rated].groupby("station")["time"].max().items():
        text = "capacity has no entry for it, so it is left out. Add one to the farm file."
        context.degrade("no_capacity", text, at_station(station), last)
    return rows[rated]


def _common_step(rows: pd.DataFrame, steps: pd.Series, context: Context) -> pd.Timedelta:
    """The step for a meter whose own changes. No part of a reading may be seen before all has passed."""
    forecast_step = context.farm.forecast.step
    if not forecast_step % steps.max():
        return spacing.common_divisor(steps.unique())
    newest = steps.groupby(rows["station"]).last().max()
    too_long = rows["time"][steps > max(newest, forecast_step)]
    if len(too_long):
        context.note(f"readings until {too_long.max()} are longer than forecast.step, and are not used.")
    return newest


def _readings_as_power(rows: pd.DataFrame, starts: pd.Series, lengths: Any, context: Context) -> pd.DataFrame:
    """The meter's rows with power, and what restricts it, in the farm's unit. False readings are missing.

    Each row is for the interval from its entry in `starts`. `lengths` is one span for all, or one for each.
    """
    farm = context.farm
    source = farm.measurements
    listed = farm.capacity if isinstance(farm.capacity, dict) else rows["station"].cat.categories
    capacity = rows["station"].map({name: farm.capacity_of(name) for name in listed}).astype(float)
    written = rows["power"]
    amount = written * source.scale + 0.0  # never -0
    if source.counter:
        amount = _counted_energy(amount, spacing.steps_before(rows) == lengths, starts, context)
    elif source.unit in WATT_HOURS:
        changes = written.diff().where(spacing.steps_before(rows).notna())
        if (changes > 0).sum() > 50 * (1 + (changes < 0).sum()):
            advice = f"If it is a meter's running total, set {context.key('counter')} to total or daily."
            context.doubt("wrong_unit", f"the energy only ever rises. {advice}")
    power = amount * power_factor(source.unit, farm, capacity, lengths)

    share = power / capacity
    is_false = (share < 0) | (share > HIGHEST)
    if source.counter:
        # Many in a row are no jumps but a wrong unit or capacity, which validation must get to see.
        is_false &= ~is_false.shift(fill_value=False)
    else:
        odd = written[is_false]
        # An idle farm may really draw 99 kW, but not a fiftieth of its capacity.
        is_own_use = odd.abs().isin([99, 99.9]) & (share[is_false].abs() < 0.02)
        is_false[is_false] = (looks_like_marker(odd) & ~is_own_use & np.isfinite(odd)).to_numpy()
    note_missing(written, is_false, context)
    # Among held values, infinity is a logged "no value". It keeps its sign whatever the scale is.
    is_void = is_false | np.isinf(written)
    void = np.inf if source.hold else np.nan
    if abs(source.scale) == 1:
        stated = rows.assign(power=amount.mask(is_void))
        require_stated_unit(stated, "power", source.unit, capacity, context, lengths)
    # A marker also stands in the row's other signals.
    covariates = {name: rows[name].mask(is_false & (rows[name] == written), void) for name in source.columns}
    rows = rows.assign(power=power.mask(is_void, void), **covariates)

    for key, column in source.restrictions.items():
        in_header = power_unit_in(next(iter(context.captions[key]), ""))
        unit = getattr(source, f"{key}_unit") or in_header or source.unit.removesuffix("h")
        rows[key] *= power_factor(unit, farm, capacity, lengths)
        both = rows[["power", key]].replace(np.inf, np.nan).dropna()
        above = (both["power"] > 1.2 * both[key] + 0.02 * both["power"].max()).mean()
        if above > 0.3:
            advice = f"It is read in {unit}; check {context.key(f'{key}_unit')}."
            context.degrade("wrong_unit", f"power is above {column!r} in {above:.0%} of the rows. {advice}")
    return rows


def _counted_energy(total: pd.Series, follows: pd.Series, starts: pd.Series, context: Context) -> pd.Series:
    """What a counter added up to each reading; NaN wherever that is open.

    `follows` says that the row before is the reading before.
    """
    is_daily = context.farm.measurements.counter == "daily"
    before = total.shift().where(follows)
    energy = total - before
    fell = energy < 0
    limits = np.array(CONVENTIONS["counter_limits"])
    full = limits[limits[:-1].searchsorted(before.fillna(0), side="right")]
    wrapped = fell & (before >= 0.99 * full) & (total > 0) & (total < 0.01 * full) & (not is_daily)
    energy = energy.mask(fell, (energy + full).where(wrapped))
    # After one false low reading, the way back up is no generation.
    energy = energy.mask(fell.shift(fill_value=False) & (total >= before.shift()))
    if is_daily:
        wall = spacing.local_times(starts, context.zone)
        return energy.mask(wall == wall.dt.normalize(), total)
    return energy.mask(total == 0)  # a logger writes this for as long as it cannot reach the meter
