"""When a farm was not free to run, for reports and monitoring."""

import numpy as np
import pandas as pd

from windcast.data.dataset import FarmData
from windcast.data.flagged import flagged_readings
from windcast.postprocessing.availability.status import FREE_SHARE, NEAR, declared_for


def restricted_steps(data: FarmData, station: str) -> np.ndarray:
    """The steps of its history that notices, phases or the meter's columns restrict.

    A limit that nearly always holds, such as that of the grid connection, is part of the farm.
    """
    series = data.series_of(station)
    declared = declared_for(data, station, series.stop, series.start, series.stop)
    usual_limit = np.quantile(declared.limit, 1 - FREE_SHARE)
    return series.start + np.flatnonzero((declared.scale < 1 - NEAR) | (declared.limit < usual_limit - NEAR))


def readings_with_restrictions(data: FarmData, stations: list[str]) -> pd.DataFrame:
    """The readings with cleaning's flags, and `curtailed` also where a restriction was declared."""
    frames = []
    for station in stations:
        rows = flagged_readings(data, [station])
        declared = rows.index.isin(restricted_steps(data, station) - data.series_of(station).start)
        rows.loc[declared & rows["flag"].isin(["ok", "frozen", "stopped"]), "flag"] = "curtailed"
        frames.append(rows)
    return pd.concat(frames, ignore_index=True)
