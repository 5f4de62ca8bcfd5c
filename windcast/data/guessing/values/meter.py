"""Sees from the readings how the meter writes: its markers, its sign, and whether it adds up."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from windcast.data.guessing import vocabulary as known
from windcast.data.guessing.job import Job
from windcast.data.guessing.scale import peak_of
from windcast.data.reading.context import Context
from windcast.data.reading.counters import is_midnight
from windcast.data.reading.markers import looks_like_marker
from windcast.data.reading.records import Records
from windcast.data.reading.times.clock_texts import DAY, HOUR
from windcast.data.reading.times.spacing import steps_within
from windcast.data.reading.units import multiple_in, power_unit_in

_RISES_A_FALL = 8  # an hourly counter that starts again each day has 23
_NIGHT_HOURS, _FEWEST_NIGHTS = 6, 5


def draft_markers(job: Job, records: Records) -> Records:
    """The records without the markers, which are written under `missing`."""
    power = records.values["power"]
    markers = _markers(power[~np.isnan(power)])
    # The reader knows the largest floats by itself.
    if written := [np.format_float_positional(each, trim="-") for each in markers if abs(each) < 1e15]:
        job.draft.guess("measurements.missing", written, "loggers write this for no value")
        column = records.captions[0]["power"]
        job.draft.notes.append(f"{' and '.join(written)} in {column!r} was read as missing.")
    return replace(
        records, values=records.values | {"power": np.where(np.isin(power, markers), np.nan, power)}
    )


def _markers(power: np.ndarray) -> list[float]:
    values, counts = np.unique(power, return_counts=True)
    suspect = looks_like_marker(values)
    suspect |= np.isin(values, _outcasts(values[~suspect])) & (counts >= 3)
    if not len(others := power[~np.isin(power, values[suspect])]):
        return []
    low, high = np.quantile(others, [0.001, 0.999])
    markers = []
    for value, count in zip(values[suspect], counts[suspect], strict=True):
        is_beyond = value < min(2 * low, 0) or value > max(1.25 * high, 0)
        near = others[np.abs(others - value) <= 0.05 * abs(value)]
        commonest = np.unique(near, return_counts=True)[1].max(initial=0)
        # Among real values, a marker shows by piling up. So does rated power, but at the far end.
        piles_up = (
            count >= max(5, min(2 * len(near), 3 * commonest))
            and value < 0.9 * high
            and (value > 0.9 * low or high > -low)
        )
        if (is_beyond and not len(near)) or piles_up:
            markers.append(float(value))
    return markers


def _outcasts(values: np.ndarray) -> list[float]:
    """Of sorted different values, a round one that lies far out, or alone below zero among decimals."""
    if len(values) < 20:
        return []
    lowest, highest = values[0], values[-1]
    is_alone = lowest < 0 <= values[1] and (values % 1 != 0).mean() > 0.5
    is_far = {lowest: is_alone or lowest < -0.25 * highest < 0, highest: highest > 3 * values[-2] > 0}
    return [value for value in filter(is_far.get, is_far) if not value % 1 or value in (-9.9, -9.99, -9.999)]


def draft_sign(job: Job, records: Records, titles: Sequence[str]) -> None:
    power, caption = records.values["power"], records.captions[0]["power"]
    titles = [line for line in titles if known.says(line, known.UNIT_COLUMN)]
    stating_unit = [caption] if power_unit_in(caption) else [caption, *titles]
    size = next(filter(None, map(multiple_in, stating_unit)), 1)
    is_negative = peak_of(-power) > 3 * peak_of(power)
    if is_negative and "wind_speed" in records.values:
        # A turbine that stands still draws a little power, whatever the wind.
        with np.errstate(all="ignore"):
            is_negative = pd.Series(power).rank().corr(pd.Series(records.values["wind_speed"]).rank()) < -0.3
    if is_negative:
        job.draft.guess("measurements.scale", -size, "export counts as negative")
    elif size != 1:
        job.draft.guess("measurements.scale", size, "the file counts in such multiples of the unit")


def find_counter(job: Job, records: Records, interval: int, context: Context) -> tuple[str, str] | None:
    """The keys `counter` and `stamps` for readings that add up."""
    caption, known_rows = records.captions[0]["power"], ~np.isnan(records.values["power"])
    unit = job.draft.get("measurements.unit") or power_unit_in(caption)
    is_power = not str(unit).lower().endswith("h") if unit else known.says(caption, known.POWER)
    if is_power and (unit or not known.says(caption, f"{known.COUNTER}|total|{known.ENERGY}")):
        return None
    records = records.take(known_rows)
    total, times = records.values["power"] * np.sign(job.farm().measurements.scale), records.times["time"]
    changes = steps_within(records.station, total)
    falls = np.flatnonzero(changes < 0) + 1
    if (changes > 0).sum() < _RISES_A_FALL * (len(falls) + 2):
        return None
    days = steps_within(records.station, times).sum() / DAY
    if len(falls) >= max(1, days // 2):
        at_midnight = is_midnight(times[falls], context.zone)
        after_midnight = is_midnight(times[falls] - interval, context.zone)
        if (at_midnight | after_midnight).mean() > 0.8:
            # A first reading of the day that is stamped midnight covers the interval that follows.
            return "daily", "start" if (at_midnight & (total[falls] > 0)).mean() > 0.5 else "end"
    return "total", "end"


def sleeps_at_night(power: np.ndarray, times: np.ndarray) -> bool:
    """Whether there is nothing in the same hours of every day, as from a solar plant."""
    known_rows = ~np.isnan(power)
    if not (peak := peak_of(power)) or len(np.unique(times[known_rows] // DAY)) < _FEWEST_NIGHTS:
        return False
    running = pd.Series(power[known_rows] > 0.01 * peak).groupby(times[known_rows] % DAY // HOUR).mean()
    return bool((running < 0.01).sum() >= _NIGHT_HOURS and running.max() > 0.9)
