"""Seasons, and instants as users write them."""

import numpy as np
import pandas as pd

from windcast.errors import ConfigError

SEASONS = ("winter", "spring", "summer", "autumn")


def seasons(local_index: pd.DatetimeIndex, hemisphere: str) -> tuple[np.ndarray, np.ndarray]:
    """Each time's season and that season's year; December counts to the next year."""
    month = np.asarray(local_index.month)
    quarter = (month % 12) // 3 + (2 if hemisphere == "south" else 0)
    return np.array(SEASONS)[quarter % 4], np.asarray(local_index.year) + (month == 12)


def parse_instant(text: str | pd.Timestamp, timezone: str, option: str) -> pd.Timestamp:
    """An ISO date or time, read in the farm's zone unless it has an offset."""
    try:
        instant = pd.to_datetime(text, format="ISO8601")
        if pd.isna(instant):
            raise ValueError
    except ValueError:
        raise ConfigError(f"{option}: {text!r} is not a time. Write it like 2024-03-01T06:00.") from None
    try:
        return instant.tz_convert(timezone) if instant.tzinfo else instant.tz_localize(timezone)
    except ValueError:
        raise ConfigError(
            f"{option}: clocks in {timezone} skip or repeat {text}. Add its offset, such as +01:00."
        ) from None
