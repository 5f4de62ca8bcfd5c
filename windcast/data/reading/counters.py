"""Turns a meter's running total into the energy of each interval, from that reading and earlier ones."""

from datetime import tzinfo

import numpy as np
import pandas as pd

from windcast.data.reading.records import Records

# Registers have a number of digits or of bits.
_WRAPS_AT = np.sort([*(10.0 ** np.arange(4, 13)), 2.0**16, 2.0**24, 2.0**31, 2.0**32])
_NEARLY_FULL = 0.99


def energy_between(records: Records, interval: int, daily_in: tzinfo | None, at_end: bool) -> np.ndarray:
    """What was added up to each of the sorted records; NaN wherever the readings leave that open.

    `daily_in` is the zone at whose midnight the counter starts again, if it does. `at_end` is about stamps.
    """
    total, times = records.values["power"], records.times["time"]
    follows = np.append(False, (np.diff(records.station) == 0) & (np.diff(times) == interval))
    before = np.where(follows, np.roll(total, 1), np.nan)
    energy = total - before
    fell = energy < 0
    full = _WRAPS_AT[np.searchsorted(_WRAPS_AT[:-1], np.nan_to_num(before), side="right")]
    wrapped = fell & (before >= _NEARLY_FULL * full) & (before < full) & (total > 0) & (daily_in is None)
    wrapped &= total < (1 - _NEARLY_FULL) * full
    energy = np.where(wrapped, energy + full, np.where(fell, np.nan, energy))
    # After one false low reading, the way back up is no generation.
    energy[np.roll(fell, 1) & (total >= np.roll(before, 1))] = np.nan
    if daily_in is None:
        energy[total == 0] = np.nan  # a logger writes this for as long as it cannot reach the meter
    else:
        opens_day = is_midnight(times - interval * at_end, daily_in)
        energy[opens_day] = total[opens_day]
    return energy


def is_midnight(times: np.ndarray, zone: tzinfo) -> np.ndarray:
    wall = pd.DatetimeIndex(times.view("datetime64[us]"), tz="UTC").tz_convert(zone).tz_localize(None)
    return np.asarray(wall == wall.normalize())
