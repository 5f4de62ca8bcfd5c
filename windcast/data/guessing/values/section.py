"""Drafts what the power's numbers mean: markers, sign, counter, unit and capacity."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from windcast.config.quantities import WATT_HOURS, WATTS
from windcast.data.guessing import scale
from windcast.data.guessing.job import Job
from windcast.data.guessing.survey import Survey
from windcast.data.guessing.values import meter
from windcast.data.guessing.values.capacity import stated_capacity
from windcast.data.guessing.values.unit import UnitClues
from windcast.data.reading.context import Context
from windcast.data.reading.measurements import MICROSECOND, generation
from windcast.data.reading.records import Records
from windcast.errors import ConfigError

_UNIT, _COUNTER, _POWER = "measurements.unit", "measurements.counter", "measurements.power"


def draft_values(job: Job, survey: Survey, time: list[str], records: Records, interval: timedelta) -> None:
    draft = job.draft
    records = _generated(job, survey, records, interval // MICROSECOND)
    if _POWER in draft.guesses:
        _refuse_solar(job, records)
    _note_total(job, records)
    peaks = scale.peaks_of(records)
    stated = stated_capacity(job, survey, peaks) if draft.get("capacity") is None else []
    clues = UnitClues(job, survey, time, records, interval, stated)
    unit = clues.best()
    draft.guess(_UNIT, unit.value, unit.reason)
    if draft.get("capacity") is None:
        _draft_capacity(job, clues, peaks)
        guessed = draft.get("capacity")
        job.confirm("capacity", "Each station's rated power")
        if draft.get("capacity") != guessed and unit.value != "%":
            unit = clues.best()
            draft.guess(_UNIT, unit.value, unit.reason)
    if unit.rival and _UNIT in draft.guesses:
        draft.notes.append(
            f"Nothing in the files states the unit of power, so it is read as {unit.value}: {unit.reason}."
            f" If that is wrong, add --set {_UNIT}={unit.rival} or the like, or give --capacity."
        )


def _generated(job: Job, survey: Survey, records: Records, interval: int) -> Records:
    """The records with what each interval gave, after drafting the keys that lead to it."""
    draft, farm = job.draft, job.farm()
    context = Context.of(farm, farm.measurements, "measurements")
    if "measurements.missing" not in draft.given:
        records = meter.draft_markers(job, records)
    meter.draft_sign(job, records, survey.sample.header.preamble)
    if _COUNTER not in draft.given and (found := meter.find_counter(job, records, interval, context)):
        draft.guess(_COUNTER, found[0], "the values add up, so their differences are read")
        draft.guess("measurements.stamps", found[1], "each difference is the energy of that interval")
    power = generation(records, job.farm().measurements, interval, context)
    return replace(records, values=records.values | {"power": power})


def _refuse_solar(job: Job, records: Records) -> None:
    rows = pd.Series(records.station).groupby(records.station).indices
    power, times = records.values["power"], records.times["time"]
    solar = [
        records.names[code] for code, own in rows.items() if meter.sleeps_at_night(power[own], times[own])
    ]
    if solar:
        column, flag = records.captions[0]["power"], "--power COLUMN"
        what = f"the station {solar[0]!r}" if len(records.names) > 1 else repr(column)
        if isinstance(station := job.draft.get("measurements.station"), str):
            flag += f', or keep the wind farms with --set "measurements.only_rows={{{station}: [ID]}}"'
        problem = f"{records.labels[0]}: {what} is nothing in the same hours of each day, like solar power."
        if (answer := job.choose(_POWER, problem, [column], flag)) != column:
            raise ConfigError(f"Run init again with --power {answer!r}.")


def _note_total(job: Job, records: Records) -> None:
    """A whole country among its regions is read rightly, but counts twice in the farm's total."""
    sums = np.bincount(records.station, np.nan_to_num(records.values["power"]))
    column, largest = job.draft.get("measurements.station"), int(sums.argmax())
    if (
        isinstance(column, str)
        and np.count_nonzero(sums) > 2
        and np.isclose(2 * sums[largest], sums.sum(), 0.002)
    ):
        name = records.names[largest]
        job.draft.notes.append(
            f"The station {name!r} seems to add up the others. To leave it out, add"
            f' --set "measurements.except_rows={{{column}: {name}}}".'
        )


def _draft_capacity(job: Job, clues: UnitClues, peaks: dict[str, float]) -> None:
    unit, interval = job.farm().measurements.unit, clues.interval
    for stated in clues.stated:
        if capacity := stated.fitting(peaks, unit, interval):
            job.draft.guess("capacity", capacity, f"as {stated.where} states")
            return
        if (unit in WATTS or unit in WATT_HOURS) and stated.is_rating:
            job.draft.notes.append(
                f"The capacity that {stated.where} states does not fit the power, so it is taken from the"
                f" highest readings. Check it and the unit; --capacity and --set {_UNIT}= settle them."
            )
    if unit == "%" and _UNIT in job.draft.guesses:
        job.draft.guess("measurements.scale", job.farm().measurements.scale / 100, "the column is in percent")
        job.draft.guess(_UNIT, unit := "pu", "with --capacity, forecasts are in kW or MW")
    span = int(np.ptp(clues.records.times["time"])) * MICROSECOND
    capacity = scale.guess_capacity(peaks, unit, interval, span)
    job.draft.guess("capacity", capacity, "from the highest readings; write each station's rated power")
