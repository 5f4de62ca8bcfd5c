"""Places the periods that markets number within each day, on days of 23, 24 and 25 hours."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from windcast.data.reading.times.clock_texts import DAY, HOUR, UNKNOWN
from windcast.data.reading.times.local_time import localize


def period_offsets(days: np.ndarray, ends: np.ndarray, zone: tzinfo, within_hours: bool) -> np.ndarray:
    """The offset from UTC at each row's midnight, from which its period `ends` so much later.

    It is UNKNOWN on a day whose numbers follow the clock instead: they leave out the hour that it skips.
    Periods that are numbered `within_hours` follow it unless their hours count to 23 or 25.
    """
    midnight, next_midnight = (
        localize(day, zone, nonexistent="shift_forward")[0] for day in (days, days + DAY)
    )
    length, last = next_midnight - midnight, pd.Series(ends).groupby(days).transform("max").to_numpy()
    if within_hours:
        by_clock = (last != length) | (length == DAY)
    else:
        by_clock = (length < DAY) & (last > length)
        in_skipped_hour = localize(days[by_clock] + ends[by_clock] - 1, zone)[0] == UNKNOWN
        by_clock &= ~np.isin(days, days[by_clock][in_skipped_hour])
    return np.where(by_clock & (ends <= DAY), UNKNOWN, days - midnight)


def periods_of_day(hours: np.ndarray, periods: np.ndarray, length: int) -> np.ndarray:
    """For periods numbered within hours. These count from 1, unless there is an hour 0."""
    in_hour, first = HOUR // length, 0 if (hours == 0).any() else 1
    return np.where((periods >= 1) & (periods <= in_hour), (hours - first) * in_hour + periods, np.nan)
