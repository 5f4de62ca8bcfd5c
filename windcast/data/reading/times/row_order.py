"""Mends stamps that only the order of the rows shows to be wrong."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from windcast.data.reading.context import Context
from windcast.data.reading.formats.table import Table
from windcast.data.reading.times.clock_texts import DAY, HOUR
from windcast.data.reading.times.date_texts import midnights
from windcast.data.reading.times.spacing import run_starts
from windcast.data.reading.times.stamps import Stamps, read_stamps

_FEWEST_JUMPS = 4


def read_series_stamps(table: Table, names: Sequence[str], context: Context) -> Stamps:
    """For a table whose rows follow each other in time, unlike notices or overlapping weather runs."""
    stamps = read_stamps(table, names, context)
    if stamps.readable.sum() < 3:
        return stamps
    wall, known = stamps.wall.copy(), stamps.wall[stamps.readable]
    if (mended := _with_months_swapped_back(known)) is not None:
        known = mended
        context.note(
            table.label,
            "day and month are swapped up to the 12th of each month, as by a spreadsheet. The order of the"
            " rows shows it, and they were swapped back.",
        )
    if closes := _dates_end_at_midnight(known):
        known = known + DAY * (known % DAY == 0)
        context.note(table.label, "00:00 comes last on each date, so it was read as 24:00.")
    wall[stamps.readable] = known
    return replace(stamps, wall=wall, reaches_24=stamps.reaches_24 or closes)


def _with_months_swapped_back(wall: np.ndarray) -> np.ndarray | None:
    """None unless that makes the days follow each other. With no day past the 12th, `date_order` rules."""
    starts = run_starts(wall // DAY)
    days = wall[starts] // DAY
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    day_of_month = days - months.astype("datetime64[D]").astype(np.int64) + 1
    year, month = np.divmod(months.astype(np.int64), 12)
    swapped = np.where(day_of_month > 12, days, midnights(1970 + year, day_of_month, month + 1) // DAY)
    jumps, jumps_left = (int((np.abs(np.diff(each)) > 1).sum()) for each in (days, swapped))
    if jumps < max(_FEWEST_JUMPS, 4 * jumps_left) or day_of_month.max() <= 12:
        return None
    return wall + DAY * np.repeat(swapped - days, np.diff(starts, append=len(wall)))


def _dates_end_at_midnight(wall: np.ndarray) -> bool:
    """Whether each date's rows run from one step after midnight to 00:00, in either direction."""
    wall = wall[run_starts(wall)]
    if 2 * np.count_nonzero(np.diff(wall) < 0) > len(wall):
        wall = wall[::-1]
    at_midnight = np.flatnonzero(wall % DAY == 0)
    if not len(at_midnight) or at_midnight[0] == 0:
        return False
    step = wall[at_midnight] + DAY - wall[at_midnight - 1]
    if not ((step > 0) & (step <= HOUR)).mean() > 0.8:
        return False
    # Else a station's 00:00 would pass for the end of the same date at the station before it.
    opening = wall[np.unique(wall // DAY, return_index=True)[1]] % DAY
    return bool((opening == np.median(step)).mean() > 0.5)
