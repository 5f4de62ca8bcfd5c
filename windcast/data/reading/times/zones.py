"""Turns what a local clock showed into instants, across both changes of daylight saving."""

from dataclasses import dataclass
from datetime import datetime, tzinfo

import numpy as np
import pandas as pd

from windcast.config.quantities import parse_zone
from windcast.config.weather import WeatherSource
from windcast.data.reading.context import Context, quoted
from windcast.data.reading.formats.table import Table
from windcast.data.reading.times.clock_texts import DAY, UNKNOWN
from windcast.data.reading.times.local_time import localize
from windcast.data.reading.times.stamps import Stamps
from windcast.data.reading.times.zone_names import zones_in_name, zones_in_preamble


@dataclass(frozen=True)
class Instants:
    utc: np.ndarray  # microseconds since 1970; UNKNOWN for a time that the clock skipped
    repeated: np.ndarray  # the clock showed this time twice
    lone: np.ndarray  # ... and the file has only one of the two passes


def to_instants(
    stamps: Stamps, zone: tzinfo, at_end: bool, series: np.ndarray, values: list[np.ndarray], descending: bool
) -> Instants:
    """Rows of one `series` are in the order of time, which tells the two passes of an hour apart."""
    early, late, at_edge = _candidates(stamps, zone, at_end)
    repeated, lone = early != late, np.zeros(len(early), dtype=bool)
    rows = np.flatnonzero(repeated)[:: -1 if descending else 1]
    utc = early.copy()
    if (skipped := at_edge & ~repeated).any():
        # A file that has this instant by the new clock as well does not follow the clock at all.
        twins = ~at_edge & np.isin(early, early[skipped])
        taken = set(zip(series[twins], early[twins], strict=True))
        for row in np.flatnonzero(skipped):
            if (series[row], early[row]) in taken:
                utc[row] = UNKNOWN
    if len(rows):
        first_stamps = pd.Series(stamps.wall).groupby(series).min()
        for (one, _), at in pd.Series(rows).groupby([series[rows], (stamps.wall[rows] + DAY // 2) // DAY]):
            hour = at.to_numpy()
            cells = np.nan_to_num(np.array([column[hour] for column in values]).T, nan=np.inf)
            second = _second_pass(stamps.wall[hour], stamps.repeat[hour], at_edge[hour], cells)
            if not (second & ~at_edge[hour]).any() and len(np.unique(stamps.wall[hour])) == len(hour):
                lone[hour] = ~at_edge[hour]
                second |= first_stamps[one] == stamps.wall[hour].min()  # an export that starts in this hour
            utc[hour] = np.where(second, late[hour], early[hour])
    return Instants(utc, repeated & ~(at_edge & (utc == late)), lone)


def latest_instants(stamps: Stamps, zone: tzinfo) -> np.ndarray:
    """For issue times: where in doubt, a run counts as issued later rather than known too soon."""
    return _candidates(stamps, zone, at_end=False)[1]


def require_declared_zone(table: Table, names: list[str], stamps: Stamps, context: Context) -> None:
    """Refuse to read stamps in the farm's zone if the header names another, or if they are weather's."""
    local = stamps.wall[stamps.offset == UNKNOWN]
    if not len(local) or context.keys.timezone:
        return
    statements = [(name, zones_in_name(table.caption(name))) for name in names]
    text, zones = next((each for each in statements if each[1]), None) or zones_in_preamble(
        table.header.preamble, names[0]
    )
    ends = np.array([local.min(), local.max()])
    as_read = localize(ends, context.zone)[0]
    if any((localize(ends, parse_zone(zone))[0] == as_read).all() for zone in zones):
        return
    if zones:
        problem = f"{table.label} says {quoted(text)}, but the farm's zone is {context.zone}."
    elif isinstance(context.keys, WeatherSource) and not is_utc(context.zone):
        problem = f"The stamps of {context.section} have no offset, and weather mostly comes in UTC."
    else:
        return
    choices = f"{zones[0] if zones else 'UTC'}, or to {context.zone} if they are local time"
    error = context.unsettled(problem, "timezone", choices)
    error.is_undeclared_zone = True
    context.refuse("undeclared_zone", error, f"Stamps are read in {context.zone}, which may be wrong")


def is_utc(zone: tzinfo) -> bool:
    return not any(datetime(2025, month, 1, tzinfo=zone).utcoffset() for month in (1, 7))


def _candidates(stamps: Stamps, zone: tzinfo, at_end: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    local = stamps.offset == UNKNOWN
    early = stamps.wall - np.where(local, 0, stamps.offset)
    late, at_edge = early.copy(), np.zeros(len(early), dtype=bool)
    if local.any():
        first, last = localize(stamps.wall[local], zone)
        if at_end:
            # An interval that ends as the clock changes may be labelled by the old clock: 02:00 for 01:00.
            just_before = localize(stamps.wall[local] - 1, zone)[0]
            by_old_clock = (just_before != UNKNOWN) & (first == last) & (just_before + 1 != first)
            first = np.where(by_old_clock, just_before + 1, first)
            last = np.where(last == UNKNOWN, first, last)
            at_edge[local] = by_old_clock
        early[local], late[local] = first, last
    return early, late, at_edge


def _second_pass(wall: np.ndarray, marked: np.ndarray, at_edge: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Which of the rows around one repeated hour, in the file's order, are from after the change."""
    if marked.any():
        second = marked.copy()
    elif (steps_back := np.diff(wall, prepend=wall[0]) < 0).any():
        return np.cumsum(steps_back) % 2 == 1  # overlapping exports pass through the hour more than once
    else:
        second = np.zeros(len(wall), dtype=bool)
        for time in np.unique(wall):
            same = np.flatnonzero(wall == time)
            differs = (cells[same] != cells[same[0]]).any(axis=1)
            second[same] = differs if differs.any() else np.arange(len(same)) > 0
    # The hour's closing stamp belongs to the old clock only in files that label it twice.
    if at_edge.sum() == 1 or second[wall == wall.min()].any():
        second |= at_edge
    return second
