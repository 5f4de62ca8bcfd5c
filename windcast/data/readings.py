"""A farm's tables as read, before any cleaning."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from windcast.config import Farm
from windcast.data.grid import Grid
from windcast.data.reading import read_measurements, read_weather
from windcast.errors import ConfigError, TooLittleDataError, suggest
from windcast.storage.atomic import read_json, write_json


@dataclass(frozen=True)
class Readings:
    measurements: pd.DataFrame  # station, time, power, covariates; sorted by station and time
    interval: pd.Timedelta
    weather: pd.DataFrame | None = None  # station, issue_time, time, variables
    notes: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, farm: Farm) -> "Readings":
        measured, weather = read_measurements(farm), read_weather(farm)
        if weather is None:
            return cls(measured.frame, measured.interval, None, measured.notes)
        return cls(measured.frame, measured.interval, weather.frame, measured.notes + weather.notes)

    @property
    def stations(self) -> list[str]:
        return sorted(self.measurements["station"].unique(), key=_natural_order)

    def interval_ends(self, farm: Farm) -> pd.Series:
        stamps = self.measurements["time"]
        return stamps if farm.measurements.stamps == "end" else stamps + self.interval

    def known_at(self, farm: Farm, instant: pd.Timestamp) -> "Readings":
        """Without the measurements that ended, and the weather runs that were issued, after `instant`."""
        weather = self.weather
        if weather is not None:
            weather = weather[~(weather["issue_time"] > instant)]
        return replace(
            self, measurements=self.measurements[self.interval_ends(farm) <= instant], weather=weather
        )

    def save(self, folder: Path) -> None:
        self.measurements.to_parquet(folder / "measurements.parquet", index=False)
        if self.weather is not None:
            self.weather.to_parquet(folder / "weather.parquet", index=False)
        write_json(folder / "readings.json", {"seconds": self.interval.total_seconds(), "notes": self.notes})

    @classmethod
    def load(cls, folder: Path) -> "Readings":
        about, weather = read_json(folder / "readings.json"), folder / "weather.parquet"
        return cls(
            pd.read_parquet(folder / "measurements.parquet"),
            pd.Timedelta(seconds=about["seconds"]).as_unit("us"),
            pd.read_parquet(weather) if weather.exists() else None,
            about["notes"],
        )


def live_origin(farm: Farm, readings: Readings, stations: Sequence[str], at: pd.Timestamp | None) -> int:
    """The newest scheduled origin at or before `at`, or else before the end of the stations' power."""
    if at is None:
        rows = readings.measurements
        at = readings.interval_ends(farm)[rows["station"].isin(stations) & rows["power"].notna()].max()
        if pd.isna(at):
            raise TooLittleDataError(
                "There is no power reading to forecast from. Give data, or name an origin."
            )
    grid = Grid.of(farm)
    return grid.last_scheduled(grid.floor(at))


def choose_stations(stations: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """The wanted stations, or all of them if none is named."""
    for station in wanted:
        if station not in stations:
            raise ConfigError(f"The data has no station {station!r}. {suggest(station, stations)}")
    return [station for station in stations if not wanted or station in wanted]


def _natural_order(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
