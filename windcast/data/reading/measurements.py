"""Reads a farm's measurements: one row for each station and time, with power in the farm's unit."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from windcast.config.farm import Farm
from windcast.config.quantities import SHARES, WATT_HOURS, WATTS, format_duration
from windcast.config.sources import MeasurementSource
from windcast.data.reading.clock_texts import HOUR, SECOND
from windcast.data.reading.context import Context, counted
from windcast.data.reading.duplicates import without_duplicates
from windcast.data.reading.limits import MAX_GRID_STEPS
from windcast.data.reading.records import Records, gather, within_limits
from windcast.data.reading.spacing import other_rhythm, steps_within, usual_step
from windcast.data.reading.units import power_unit_in
from windcast.errors import DataError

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
    _refuse_vast_grid(records, max(interval, farm.forecast.step // MICROSECOND))
    _compare_stated_units(records, source.unit, interval, context)
    if source.unit in WATT_HOURS:
        _note_meter_readings(records, context)
    frame = records.to_frame()
    if source.unit in SHARES:
        capacities = np.array([farm.capacity_of(station) for station in records.names])
        frame["power"] *= capacities[records.station] * SHARES[source.unit]
    else:
        frame["power"] *= _watts(source.unit, interval) / WATTS[farm.unit]
    return Measurements(frame, pd.Timedelta(np.timedelta64(interval, "us")), context.notes)


def read_records(farm: Farm, context: Context) -> Records:
    """The measurements in the files' own unit."""
    source = farm.measurements
    powers = source.power if isinstance(source.power, dict) else {farm.name: source.power}
    values = {station: {"power": column} | source.columns for station, column in powers.items()}
    records = gather(source, farm.folder, {"time": source.time}, values, context)
    return without_duplicates(within_limits(records, context).sorted(), context)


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
        advice = "If it is a meter's running total, export the energy of each interval."
        context.note(records.labels[0], f"{records.captions[0]['power']!r} only ever rises. {advice}")


def _compare_stated_units(records: Records, unit: str, interval: int, context: Context) -> None:
    def size(unit: str) -> float:
        return -SHARES[unit] if unit in SHARES else _watts(unit, interval)

    for label, captions in zip(records.labels, records.captions, strict=True):
        if (stated := power_unit_in(captions["power"])) and size(stated) != size(unit):
            context.note(label, f"{captions['power']!r} says {stated}, but {context.key('unit')} is {unit}.")
