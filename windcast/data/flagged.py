"""The gridded readings with cleaning's verdict on each, for reports."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from windcast.data.dataset import FLAGS, FarmData


def flagged_readings(data: FarmData, stations: Sequence[str]) -> pd.DataFrame:
    frames = []
    for station in stations:
        series = data.series[station]
        columns = {
            "station": station,
            "time": data.grid.stamps(np.arange(series.start, series.stop)),
            "power": series.actual,
            "flag": np.array(FLAGS, dtype=object)[series.flags],
        }
        if "wind_speed" in series.values:
            columns["wind_speed"] = series.values["wind_speed"]
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)
