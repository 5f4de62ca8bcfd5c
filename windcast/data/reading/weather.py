"""Reads a farm's weather runs."""

from dataclasses import dataclass

import pandas as pd

from windcast.config.farm import Farm
from windcast.data.reading.files import files_of
from windcast.data.reading.measurements import to_times


@dataclass(frozen=True)
class Weather:
    frame: pd.DataFrame
    notes: list[str]


def read_weather(farm: Farm) -> Weather | None:
    source, parts = farm.weather, []
    if source is None:
        return None
    for station, path in files_of(source, farm.folder):
        table = pd.read_csv(path)
        if source.issue_time:
            issue = to_times(table[source.issue_time])
        time = to_times(table[source.time]) if source.time else issue + pd.to_timedelta(table[source.lead_hours], "h")
        if source.issued_daily_at:
            at = pd.Timedelta(source.issued_daily_at + ":00")
            issue = (time - at - pd.Timedelta(seconds=int(farm.measurements.stamps == "end"))).dt.floor("D") + at
        elif source.reanalysis:
            issue = time.where(time.isna())
        name = table[source.station].astype(str) if source.station else station or "*"
        numbers = {new: table[old].astype(float) for new, old in source.columns.items()}
        parts.append(pd.DataFrame({"station": name, "issue_time": issue, "time": time} | numbers))
    keys = ["station", "issue_time", "time"]
    return Weather(pd.concat(parts).drop_duplicates(keys).sort_values(keys, ignore_index=True), [])
