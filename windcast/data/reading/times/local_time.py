"""Applies a time zone to many stamps at once."""

from datetime import tzinfo

import numpy as np
import pandas as pd


def localize(wall: np.ndarray, zone: tzinfo, nonexistent: str = "NaT") -> tuple[np.ndarray, np.ndarray]:
    """The earlier and the later instant at which the clock showed each time; mostly the same one."""
    if (fixed := zone.utcoffset(None)) is not None:
        utc = wall - fixed // pd.Timedelta(microseconds=1)
        return utc, utc
    codes, times = pd.factorize(wall)
    clock = pd.DatetimeIndex(times.astype("datetime64[us]"))
    summer, winter = (
        clock.tz_localize(zone, ambiguous=np.full(len(clock), is_summer), nonexistent=nonexistent).asi8
        for is_summer in (True, False)
    )
    return np.minimum(summer, winter)[codes], np.maximum(summer, winter)[codes]
