"""Reads a farm's measurements: one row for each station and time, with power in the farm's unit."""

from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.config.quantities import SHARES, WATT_HOURS, WATTS, format_duration
from windcast.config.sources import MeasurementSource
from windcast.data.columns import LIMITS
from windcast.data.reading.context import Context, counted
from windcast.data.reading.counters import energy_between
from windcast.data.reading.duplicates import without_duplicates
from windcast.data.reading.limits import MAX_GRID_STEPS
from windcast.data.reading.markers import marked_missing
from windcast.data.reading.records import Records, gather, within_limits
from windcast.data.reading.times.clock_texts import HOUR, MINUTE, SECOND
from windcast.data.reading.times.spacing import (
    lie_midway,
    other_rhythm,
    sparse_step,
    steps_within,
    usual_step,
)
from windcast.data.reading.times.zone_names import standard_offset
from windcast.data.reading.units import power_unit_in
from windcast.errors import ConfigError, DataError

MICROSECOND = timedelta(microseconds=1)


@dataclass(frozen=True)
class Measurements:
    frame: pd.DataFrame  # station, time (UTC), power, then the farm file's columns; sorted and unique
    interval: pd.Timedelta  # the files' own step
    notes: list[str]  # for the user: what was detected, merged, skipped or doubtful


def read_measurements(farm: Farm) -> Measurements:
    source = farm.measurements
    context = Context.of(farm, source, "measurements")
    records = read_records(farm, context)
    interval = find_interval(records, source, context)
    records = off_middles(records, source.stamps, interval, farm, context)
    _refuse_vast_grid(records, max(interval, farm.forecast.step // MICROSECOND))
    if abs(source.scale) == 1:
        _compare_stated_units(records, source.unit, interval, context)
    if source.unit in WATT_HOURS and not source.counter:
        _note_meter_readings(records, context)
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
    _note_contradictions(frame, source, units, context)
    if interval > farm.forecast.step // MICROSECOND:
        context.note(
            "forecast.step", f"each step is scored on the mean of the {_text(interval)} that it lies in."
        )
    return Measurements(frame, pd.Timedelta(np.timedelta64(interval, "us")), context.notes)


def read_records(farm: Farm, context: Context) -> Records:
    """The measurements in the files' own unit."""
    source = farm.measurements
    powers = source.power if isinstance(source.power, dict) else {farm.name: source.power}
    values = {
        station: {"power": column} | source.columns | source.restrictions
        for station, column in powers.items()
    }
    records = gather(source, farm.folder, {"time": source.time}, values, context)
    records = without_duplicates(within_limits(records, context).sorted(), context)
    return without_padding(records, "power", source.interval, context)


def without_padding(records: Records, name: str, interval: timedelta | None, context: Context) -> Records:
    """Without the empty rows between the values of `name`, once `interval` says that these span them."""
    has_value = ~np.isnan(records.values[name])
    if has_value.all() or not (step := sparse_step(records.station, records.times["time"], has_value)):
        return records
    if interval is None:
        advice = f"If each value is for that long, set {context.key('interval')} to {_text(step)}."
        context.note(records.labels[0], f"only a row every {_text(step)} has power. {advice}")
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
        context.note(records.labels[0], f"the stamps lie half way between the clock's steps. {advice}")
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


def _empty_false_readings(frame: pd.DataFrame, records: Records, farm: Farm, context: Context) -> None:
    """Markers for "no value", and a counter's jumps."""
    listed = farm.capacity if isinstance(farm.capacity, dict) else records.names
    capacities = np.array([farm.capacity_of(name) if name in listed else np.inf for name in records.names])
    written, share = records.values["power"], frame["power"].to_numpy() / capacities[records.station]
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


def _note_contradictions(
    frame: pd.DataFrame, source: MeasurementSource, units: dict[str, str], context: Context
) -> None:
    for key, column in source.restrictions.items():
        stated = frame.dropna(subset=["power", key])
        if (above := (stated["power"] > 1.2 * stated[key] + 0.02 * frame["power"].max()).mean()) > 0.3:
            advice = f"It is read in {units[key]}; check {context.key(f'{key}_unit')}."
            context.note("measurements", f"power is above {column!r} in {above:.0%} of the rows. {advice}")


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


def _note_meter_readings(records: Records, context: Context) -> None:
    changes = steps_within(records.station, records.values["power"])
    if (changes > 0).sum() > 50 * (1 + (changes < 0).sum()):
        advice = f"If it is a meter's running total, set {context.key('counter')} to total or daily."
        context.note(records.labels[0], f"{records.captions[0]['power']!r} only ever rises. {advice}")


def _compare_stated_units(records: Records, unit: str, interval: int, context: Context) -> None:
    def size(unit: str) -> float:
        return -SHARES[unit] if unit in SHARES else _watts(unit, interval)

    for label, captions in zip(records.labels, records.captions, strict=True):
        if (stated := power_unit_in(captions["power"])) and size(stated) != size(unit):
            context.note(label, f"{captions['power']!r} says {stated}, but {context.key('unit')} is {unit}.")
