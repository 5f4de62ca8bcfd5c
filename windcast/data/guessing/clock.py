"""Guesses how stamps are meant: the order of dates, the zone, and which end of an interval they mark."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from windcast.config.sources import ReadingKeys
from windcast.data.guessing import vocabulary as known
from windcast.data.guessing.survey import Survey
from windcast.data.reading.clock_texts import DAY, HOUR, UNKNOWN
from windcast.data.reading.context import Context
from windcast.data.reading.local_time import localize
from windcast.data.reading.spacing import snapped, usual_step
from windcast.data.reading.stamps import Stamps, read_stamps
from windcast.data.reading.zones import to_instants

# One zone for each common rule of daylight saving; stamps without an offset cannot tell more.
_CHANGING_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/Chicago", "Australia/Sydney"),
    *("Pacific/Auckland", "America/Santiago"),
)
_ZONES = (
    *_CHANGING_ZONES,
    *("America/New_York", "America/Denver", "America/Los_Angeles", "America/Halifax", "America/Sao_Paulo"),
    *(
        "Australia/Adelaide",
        "Australia/Brisbane",
        "Asia/Shanghai",
        "Asia/Tokyo",
        "Asia/Kolkata",
        "Europe/Istanbul",
    ),
)
_SOUTHERN = (
    *("Australia/", "America/Argentina/", "Pacific/Auckland", "America/Santiago", "America/Sao_Paulo"),
    *("America/Bahia", "America/Fortaleza", "America/Recife", "America/Montevideo", "America/Lima"),
    *("Africa/Johannesburg", "Africa/Windhoek"),
)


def is_southern(zone: str) -> bool:
    return zone.startswith(_SOUTHERN)


def stamps_of(survey: Survey, time: Sequence[str], keys: ReadingKeys, zone: tzinfo = UTC) -> Stamps:
    """The stamps of all tables, read as one column so that each file profits from what the others show."""
    rows = np.concatenate([table.rows for table in survey.tables])
    columns = [survey.column(name) for name in survey.names]
    return read_stamps(replace(survey.tables[0], columns=columns, rows=rows), time, Context(keys, zone=zone))


def continuous_order(survey: Survey, time: Sequence[str], keys: ReadingKeys) -> str | None:
    """The order of dates under which the days follow each other, if there is just one."""
    spans = {}
    for order in ("day_first", "month_first", "year_first"):
        stamps = stamps_of(survey, time, keys.model_copy(update={"date_order": order}))
        if stamps.readable.mean() > 0.9:
            spans[order] = np.ptp(stamps.wall[stamps.readable] // DAY)
    best = sorted(spans, key=lambda order: spans[order])
    return best[0] if len(best) > 1 and 2 * spans[best[0]] < spans[best[1]] else None


def why_stamps_end(stamps: Stamps, time: Sequence[str]) -> str | None:
    """A reason to think that stamps mark the ends of their intervals."""
    if any(known.says(name, known.END) for name in time):
        return "the column's name says so"
    if stamps.reaches_24:
        return "days end at 24:00"
    times = np.unique(stamps.wall)
    if len(times) > 2 and times[0] % DAY == usual_step(np.diff(times)) and times[-1] % DAY == 0:
        return "the data starts one step after midnight and ends at midnight"
    return None


def guess_zone(stamps: Stamps, at_end: bool) -> tuple[str, str]:
    """A zone for one station's stamps, in the file's order, and the reason."""
    if not len(stamps.wall):
        return "UTC", "the stamps name no zone"
    if (stamps.offset != UNKNOWN).any():
        return _zone_with_offsets(stamps.take(stamps.offset != UNKNOWN))
    stamps = replace(stamps, wall=snapped(stamps.wall, np.zeros(len(stamps.wall), dtype=np.int8)))
    faults = {zone: _irregular_steps(stamps, zone, at_end) for zone in ("UTC", *_CHANGING_ZONES)}
    if (best := min(faults, key=lambda zone: faults[zone])) == "UTC":
        return best, "the stamps name no zone and show no clock change"
    return best, "the clock changes when this zone's does, but so do others'"


def _zone_with_offsets(stamps: Stamps) -> tuple[str, str]:
    if not stamps.offset.any():
        return "UTC", "the stamps are in UTC; name the farm's own zone for local days and seasons"
    for zone in _ZONES:
        early, late = localize(stamps.wall, ZoneInfo(zone))
        if np.isin(stamps.wall - stamps.offset, [early, late]).all():
            return zone, "the stamps have this zone's offsets, but so do others"
    hours, rest = divmod(int(stamps.offset.min()), HOUR)
    fixed = f"Etc/GMT{-hours:+}" if not rest and -12 <= hours <= 14 else "UTC"
    return fixed, "the stamps carry offsets; name the farm's own zone for local days and seasons"


def _irregular_steps(stamps: Stamps, zone: str, at_end: bool) -> float:
    series = np.zeros(len(stamps.wall), dtype=np.int8)
    utc = to_instants(stamps, ZoneInfo(zone), at_end, series, [series], descending=False).utc
    if (utc == UNKNOWN).any():
        return np.inf
    times = np.unique(utc)
    steps = np.diff(times)
    return int((steps != usual_step(steps)).sum()) + len(utc) - len(times)
