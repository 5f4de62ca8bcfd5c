"""Places the periods that markets number within each day, on days of 23, 24 and 25 hours."""

import numpy as np
import pandas as pd

from windcast.reading.cells import per_distinct, rewritten
from windcast.reading.clocks import DAY, HOUR, NO_TIME, as_numbers
from windcast.reading.context import Context
from windcast.reading.instants import in_utc


def by_period(
    dates: pd.DataFrame, columns: list[pd.Series], at_end: bool, context: Context
) -> pd.DataFrame | None:
    """The stamps of periods that count from 1 at local midnight, or within each of the hours given first.

    It is None if the `columns` are times of day.
    """
    *hours, periods = (
        per_distinct(each, lambda texts: as_numbers(rewritten(texts, {"^(?i:period|[ST]?P|QH?) ?": ""})))
        for each in columns
    )
    length, found = context.source.period_length, np.unique(periods)
    count = (found == np.arange(1, len(found) + 1)).sum()
    if not length and not hours and count > 24:
        minutes = min((60, 30, 15, 10, 5), key=lambda minutes: abs(1440 / minutes - count))
        problem = f"{context.place(periods.notna())}: {columns[0].name!r} counts periods, from 1 to {count}."
        raise context.unsettled(problem, "period_length", f"{minutes}min")
    if not length or hours[1:] or (hours and not periods.all()):
        return None
    ends = periods.where(periods.between(1, (HOUR if hours else DAY + HOUR) / length)) * pd.Timedelta(length)
    if hours:  # these count from 1, unless there is an hour 0
        ends += (hours[0] - hours[0].all()) * HOUR
    # A local date may be written as its first instant in UTC, which can be on the day before.
    days = dates["wall"].dt.round("D").where(dates["offset"] == NO_TIME, dates["wall"].dt.normalize())
    midnight, next_midnight = (
        in_utc(day, context.zone, nonexistent="shift_forward") for day in (days, days + DAY)
    )
    day_length, last = next_midnight - midnight, ends.groupby(days.array).transform("max")
    # In some files the numbers follow the clock, and so leave out the hour that it skips.
    skipping = days[in_utc(days + ends - length, context.zone).isna()]
    by_clock = last != day_length if hours else (last > day_length) & ~days.isin(skipping)
    offset = (days - midnight).mask(by_clock & (ends <= DAY))
    return dates.assign(wall=days + (ends if at_end else ends - length), offset=offset)
