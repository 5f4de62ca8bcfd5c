"""Reads a farm's measurements: one row for each station and time, with power in the farm's unit."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from windcast.config.columns import LIMITS
from windcast.config.farm import Farm
from windcast.config.quantities import SHARES, WATT_HOURS, WATTS, format_duration
from windcast.config.sources import MeasurementSource
from windcast.data.reading.context import Context, counted
from windcast.data.reading.counters import energy_between
from windcast.data.reading.duplicates import without_duplicates
from windcast.data.reading.limits import MAX_GRID_STEPS
from windcast.data.reading.markers import marked_missing
from windcast.data.reading.records import Records, gather, within_limits
from windcast.data.reading.times.clock_texts import DAY, HOUR, MINUTE, SECOND
from windcast.data.reading.times.spacing import (
    lie_midway,
    lone_tail,
    other_rhythm,
    sparse_step,
    steps_within,
    usual_step,
)
from windcast.data.reading.times.zone_names import standard_offset
from windcast.data.reading.units import power_unit_in
from windcast.errors import ConfigError, DataError
from windcast.findings import Finding, at_station

MICROSECOND = timedelta(microseconds=1)
LEAST_PEAK, CLEAR_PEAK = (
    0.01,
    0.3,
)  # shares of capacity: too low for any farm, and high enough to prove a unit


@dataclass(frozen=True)
class Measurements:
    frame: pd.DataFrame  # station, time (UTC), power, then the farm file's columns; sorted and unique
    interval: pd.Timedelta  # the files' own step
    findings: list[Finding]  # for the user: what was detected, merged, skipped or doubtful


def read_measurements(farm: Farm, live: bool = False) -> Measurements:
    source = farm.measurements
    context = Context.of(farm, source, "measurements", live)
    records = _of_rated_stations(read_records(farm, context), farm, context)
    interval = find_interval(records, source, context)
    records = off_middles(records, source.stamps, interval, farm, context)
    _refuse_vast_grid(records, max(interval, farm.forecast.step // MICROSECOND))
    if source.unit in WATT_HOURS and not source.counter:
        _doubt_meter_readings(records, context)
    frame = records.to_frame()
    frame["power"] = generation(records, source, interval, context)
    units = {"power": source.unit} | {
        key: _restriction_unit(records, source, key) for key in source.restrictions
    }
    for column, unit in units.items():
        if unit in SHARES:
            capacities = np.array([farm.capacity_of(station) for station in records.names])
            frame[column] *= capacities[records.station] * SHARES[unit]
        elif farm.unit in SHARES:
            raise ConfigError(
                f"measurements.{column} is in {unit}, but capacity is in pu. Give it in kW or MW."
            )
        else:
            frame[column] *= _watts(unit, interval) / WATTS[farm.unit]
    _empty_false_readings(frame, records, farm, context)
    if abs(source.scale) == 1:
        capacity = _capacities(records, farm)
        shares = frame["power"].to_numpy() / capacity
        require_stated_unit(records, shares, capacity, source.unit, interval, farm, context)
    _doubt_restrictions(frame, source, units, context)
    if interval > farm.forecast.step // MICROSECOND:
        context.note(
            "forecast.step", f"each step is scored on the mean of the {_text(interval)} that it lies in."
        )
    return Measurements(frame, pd.Timedelta(np.timedelta64(interval, "us")), context.findings)


def read_records(farm: Farm, context: Context) -> Records:
    """The measurements in the files' own unit."""
    source = farm.measurements
    powers = source.power if isinstance(source.power, dict) else {farm.name: source.power}
    values = {
        station: {"power": column} | source.columns | source.restrictions
        for station, column in powers.items()
    }
    records = gather(source, farm.folder, {"time": source.time}, values, context)
    records = _without_future(within_limits(records, context), context)
    records = without_duplicates(records.sorted(), context)
    return without_padding(records, "power", source.interval, context)


def _without_future(records: Records, context: Context) -> Records:
    """Without readings that are dated ahead, as they would pass for the newest."""
    times, has_power = records.times["time"], ~np.isnan(records.values["power"])
    now = pd.Timestamp.now("UTC").value // 1000
    ahead = times > now + DAY
    if ahead.all():  # the files count their years in another way
        return records
    measured = has_power & ~ahead
    tail = lone_tail(times[measured])
    if tail is not None and tail < now - 2 * DAY:  # else the meter is just coming back
        ahead = times >= tail
    if (bad := ahead & has_power).any():
        first = int(bad.argmax())
        where = "in the future" if times[first] > now else "weeks after the other readings"
        context.refuse_rows(
            records.place(first), f"{records.when(first)} lies {where}. Mend it.", int(bad.sum())
        )
    context.newest = int(times[~ahead].max())
    return records.take(~ahead) if ahead.any() else records


def _of_rated_stations(records: Records, farm: Farm, context: Context) -> Records:
    """For a live forecast, without the stations that `capacity` does not list."""
    if not context.live or not isinstance(farm.capacity, dict):
        return records
    rated = np.isin(records.names, list(farm.capacity))
    if rated.all() or not rated.any():
        return records
    for code in np.flatnonzero(~rated):
        last = int(records.times["time"][records.station == code].max())
        text = "capacity has no entry for it, so it is left out. Add one to the farm file."
        context.degrade("no_capacity", at_station(records.names[code]), text, last)
    names = [name for name in records.names if name in farm.capacity]
    kept = records.take(rated[records.station])
    return replace(kept, names=names, station=(np.cumsum(rated) - 1)[kept.station])


def without_padding(records: Records, name: str, interval: timedelta | None, context: Context) -> Records:
    """Without the empty rows between the values of `name`, once `interval` says that these span them."""
    has_value = ~np.isnan(records.values[name])
    if has_value.all() or not (step := sparse_step(records.station, records.times["time"], has_value)):
        return records
    if interval is None:
        advice = f"If each value is for that long, set {context.key('interval')} to {_text(step)}."
        context.degrade(
            "doubtful_stamps", records.labels[0], f"only a row every {_text(step)} has power. {advice}"
        )
    if interval != step * MICROSECOND:
        return records
    phases = records.times["time"] % step
    return records.take(has_value | np.isin(phases, phases[has_value]))


def off_middles(records: Records, stamps: str, interval: int, farm: Farm, context: Context) -> Records:
    """Stamps that mark the middles of intervals, moved to their starts. Others stay."""
    times = records.times["time"]
    if stamps == "middle":
        unit = int(np.gcd(interval, 15 * MINUTE))  # all zones' offsets are multiples of it
        starts = (times - interval // 2 + unit // 2) // unit * unit
        return replace(records, times=records.times | {"time": starts})
    offsets = {
        standard_offset(zone) // MICROSECOND for zone in (farm.timezone, context.keys.timezone) if zone
    }
    if stamps == "start" and all(lie_midway(times + offset, interval) for offset in offsets):
        advice = f"If they mark the middles of intervals, set {context.key('stamps')} to middle."
        context.doubt_stamps(
            records.labels[0], f"the stamps lie half way between the clock's steps. {advice}"
        )
    return records


def generation(records: Records, source: MeasurementSource, interval: int, context: Context) -> np.ndarray:
    """What each record's interval gave, in `source.unit`."""
    values = records.values["power"] * source.scale + 0.0  # never -0
    if not source.counter:
        return values
    daily_in = context.zone if source.counter == "daily" else None
    return energy_between(
        replace(records, values={"power": values}), interval, daily_in, source.stamps == "end"
    )


def _capacities(records: Records, farm: Farm) -> np.ndarray:
    """That of each record's station; infinite where the farm file has none."""
    listed = farm.capacity if isinstance(farm.capacity, dict) else records.names
    own = [farm.capacity_of(name) if name in listed else np.inf for name in records.names]
    return np.array(own)[records.station]


def _empty_false_readings(frame: pd.DataFrame, records: Records, farm: Farm, context: Context) -> None:
    """Markers for "no value", and a counter's jumps."""
    written, share = records.values["power"], frame["power"].to_numpy() / _capacities(records, farm)
    if farm.measurements.counter:
        false = (share > LIMITS["power"][1]) | (share < 0)
        # Many are no jumps but a wrong unit or capacity, which validation must get to see.
        false &= ~np.append(False, false[:-1] & (np.diff(records.station) == 0))
    else:
        false = marked_missing(written, share, LIMITS["power"][1])
    if false.any():
        first = int(false.argmax())
        what = (
            f"the counter's jump to {written[first]:.12g}"
            if farm.measurements.counter
            else f"{written[first]:.12g}"
        )
        context.note(
            records.place(first),
            f"{what} in {records.captions[records.table[first]]['power']!r} was read as missing"
            f" ({counted(int(false.sum()), 'such cell')}).",
        )
        for name in ("power", *farm.measurements.columns):
            frame[name] = frame[name].mask(false & (records.values[name] == written))


def find_interval(records: Records, source: MeasurementSource, context: Context) -> int:
    """The step between measurements, in microseconds."""
    steps = steps_within(records.station, records.times["time"])
    interval = source.interval // MICROSECOND if source.interval else usual_step(steps)
    if interval is None:
        problem = (
            f"Too little data: {records.labels[0]} has one stamp a station, which shows no step. Add rows."
        )
        raise context.unsettled(problem, "interval", "the step, such as 10min, if these are all")
    if interval < SECOND:
        raise DataError(f"{records.labels[0]} has several rows a second. Average them to a second or more.")
    if (at := other_rhythm(steps, interval)) is not None:
        problem = f"rows come every {_text(steps[at])} from here, but the step is {_text(interval)}."
        if source.unit in WATT_HOURS and not source.interval:
            raise context.unsettled(
                f"{records.place(at)}: {problem} Energy needs one step, so resample the files.",
                "interval",
                "the span that each value covers, if that is the same for all",
            )
        context.note(records.place(at), problem)
    elif (off_grid := steps % interval != 0).any():
        count = counted(int(off_grid.sum()), "step")
        context.note(
            records.place(off_grid.argmax() + 1), f"off the {_text(interval)} grid ({count} in all)."
        )
    return interval


def _restriction_unit(records: Records, source: MeasurementSource, key: str) -> str:
    """As set, else as the header states it, else that of power; as a power where that is an energy."""
    unit = getattr(source, f"{key}_unit") or power_unit_in(records.captions[0][key])
    return unit or source.unit.removesuffix("h")


def _doubt_restrictions(
    frame: pd.DataFrame, source: MeasurementSource, units: dict[str, str], context: Context
) -> None:
    for key, column in source.restrictions.items():
        stated = frame.dropna(subset=["power", key])
        if (above := (stated["power"] > 1.2 * stated[key] + 0.02 * frame["power"].max()).mean()) > 0.3:
            advice = f"It is read in {units[key]}; check {context.key(f'{key}_unit')}."
            text = f"power is above {column!r} in {above:.0%} of the rows. {advice}"
            context.degrade("wrong_unit", "measurements", text)


def _text(micros: int) -> str:
    return format_duration(int(micros) * MICROSECOND)


def _watts(unit: str, interval: int) -> float:
    return WATTS[unit] if unit in WATTS else WATT_HOURS[unit] * HOUR / interval


def _refuse_vast_grid(records: Records, step: int) -> None:
    steps = int(steps_within(records.station, records.times["time"]).sum(dtype=float) // step)
    if steps > MAX_GRID_STEPS:
        raise DataError(
            f"The data spans {steps:,} steps of {_text(step)} over all stations; the limit is"
            f" {MAX_GRID_STEPS:,}. Use a longer forecast.step, or fewer years or stations."
        )


def _doubt_meter_readings(records: Records, context: Context) -> None:
    changes = steps_within(records.station, records.values["power"])
    if (changes > 0).sum() > 50 * (1 + (changes < 0).sum()):
        advice = f"If it is a meter's running total, set {context.key('counter')} to total or daily."
        text = f"{records.captions[0]['power']!r} only ever rises. {advice}"
        context.degrade("wrong_unit", records.labels[0], text)


def require_stated_unit(
    records: Records,
    shares: np.ndarray,
    capacities: np.ndarray,
    unit: str,
    interval: int,
    farm: Farm,
    context: Context,
) -> None:
    """Refuse a header that states another unit, unless the power's `shares` of capacity prove it wrong."""

    def watts(unit: str, capacity: float) -> float:
        return SHARES[unit] * capacity * WATTS.get(farm.unit, 1) if unit in SHARES else _watts(unit, interval)

    captions = [next(iter(each.values())) for each in records.captions]
    units = {caption: power_unit_in(caption) for caption in captions}
    for stated in sorted({each for each in units.values() if each and each != unit}):
        tables = [table for table, caption in enumerate(captions) if units[caption] == stated]
        rows = np.isin(records.table, tables) & np.isfinite(shares * capacities)
        if not rows.any():
            continue
        peak, capacity = np.quantile(shares[rows], 0.99), float(np.median(capacities[rows]))
        factor, highest = watts(stated, capacity) / watts(unit, capacity), LIMITS["power"][1]
        if factor == 1:
            continue
        label = records.labels[tables[0]]
        problem = f"{captions[tables[0]]!r} says {stated}, but {context.key('unit')} is {unit}."
        if CLEAR_PEAK <= peak <= highest and not LEAST_PEAK <= peak * factor <= highest:
            context.note(label, f"{problem} Only {unit} fits the capacity.")
        else:
            error = DataError(f"{label}: {problem} Write 'unit: {stated}', or mend the header.")
            context.refuse("wrong_unit", error, f"Power is read in {unit}, which may be wrong")
