"""Reads a farm's measurements."""

from dataclasses import dataclass

import pandas as pd

from windcast.config.farm import Farm
from windcast.config.quantities import WATT_HOURS, WATTS
from windcast.data.reading.files import files_of


@dataclass(frozen=True)
class Measurements:
    frame: pd.DataFrame
    interval: pd.Timedelta
    notes: list[str]


def to_times(cells: pd.Series) -> pd.Series:
    for form in ("%Y%m%d%H", "%Y%m%d %H:%M", "%d %m %Y %H:%M"):
        if pd.notna(pd.to_datetime(str(cells.iloc[0]), format=form, errors="coerce")):
            return pd.to_datetime(cells.astype(str), format=form, utc=True).dt.as_unit("us")
    return pd.to_datetime(cells, format="ISO8601", utc=True).dt.as_unit("us")


def read_measurements(farm: Farm) -> Measurements:
    source, parts = farm.measurements, []
    for station, path in files_of(source, farm.folder):
        table = pd.read_csv(path)
        name = table[source.station].astype(str) if source.station else station or farm.name
        for key, column in source.power.items() if isinstance(source.power, dict) else [(name, source.power)]:
            values = {"power": column} | source.columns
            numbers = {new: table[old].astype(float) for new, old in values.items()}
            parts.append(pd.DataFrame({"station": key, "time": to_times(table[source.time])} | numbers))
    frame = pd.concat(parts).drop_duplicates(["station", "time"])
    frame = frame.sort_values(["station", "time"], ignore_index=True)
    interval = frame["time"].diff().mode()[0]
    if source.unit in WATT_HOURS:
        frame["power"] *= WATT_HOURS[source.unit] / WATTS[farm.unit] * (pd.Timedelta("1h") / interval)
    elif source.unit == "pu":
        frame["power"] *= frame["station"].map(farm.capacity_of)
    else:
        frame["power"] *= WATTS[source.unit] / WATTS[farm.unit]
    return Measurements(frame, interval, [])
