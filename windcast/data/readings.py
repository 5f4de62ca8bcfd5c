"""A farm's tables as read, before any cleaning."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd

from windcast.config import Farm
from windcast.data.availability.notices import known_notices, read_notices
from windcast.data.grid import Grid
from windcast.data.reading import read_measurements
from windcast.data.reading.context import NoRowsError
from windcast.data.weather.tables import read_weather
from windcast.errors import ConfigError, InputError, TooLittleDataError, suggest
from windcast.findings import Finding, as_keys, findings_in, note, worst_first
from windcast.storage.atomic import read_json, write_json

_TABLES = ("measurements", "weather", "notices")


@dataclass(frozen=True)
class Readings:
    measurements: pd.DataFrame  # station, time, power, covariates; sorted by station and time
    interval: pd.Timedelta
    weather: pd.DataFrame | None = None  # station, issue_time, time, variables
    findings: list[Finding] = field(default_factory=list)
    notices: pd.DataFrame | None = None  # see `availability.notices`

    @classmethod
    def read(cls, farm: Farm, live: bool = False) -> "Readings":
        """A `live` forecast is poorer without its weather or notices, but still comes."""
        notes: list[str] = []

        def attempt(read: Callable[[], Any], loss: str) -> Any:
            try:
                return read()
            except (InputError, OSError) as error:
                if not live:
                    raise
                notes.append(f"{loss}: {error}")
                return None

        try:
            measured, empty = read_measurements(farm), None
        except NoRowsError as error:
            empty = error
        weather = attempt(lambda: read_weather(farm), "The weather cannot be read, so none is used")
        if empty is None:
            readings = cls(measured.frame, measured.interval, weather and weather.frame, measured.notes)
        elif weather:
            readings = cls.unmeasured(farm, weather.frame, _expected_stations(farm, weather.frame))
        else:
            raise empty
        notices, about_notices = attempt(
            lambda: read_notices(farm, readings.stations), "The notices cannot be read, so none is applied"
        ) or (None, [])
        notes = readings.findings + (weather.notes if weather else []) + about_notices + notes
        return replace(readings, notices=notices, findings=worst_first(notes))

    @classmethod
    def unmeasured(cls, farm: Farm, weather: pd.DataFrame, stations: Sequence[str]) -> "Readings":
        """Of a farm that has weather but no history. One empty reading makes each station exist."""
        source, grid, delay = farm.measurements, Grid.of(farm), farm.meter_delay(farm.forecast.step)
        first = grid.floor(weather[["issue_time", "time"]].min().min() - delay) - 1
        rows = pd.DataFrame({"station": sorted(stations), "time": grid.instant(first).tz_convert("UTC")})
        rows = rows.assign(**dict.fromkeys(["power", *source.columns, *source.restrictions], float("nan")))
        unmeasured = note("no_history", "Nothing has been measured, so forecasts rest on the weather alone.")
        return cls(rows, pd.Timedelta(farm.forecast.step), weather, [unmeasured])

    @property
    def stations(self) -> list[str]:
        return sorted(self.measurements["station"].unique(), key=_natural_order)

    def interval_ends(self, farm: Farm) -> pd.Series:
        stamps = self.measurements["time"]
        return stamps if farm.measurements.stamps == "end" else stamps + self.interval

    def delay(self, farm: Farm) -> timedelta:
        """From the end of a reading's interval until it arrives."""
        return farm.meter_delay(self.interval.to_pytimedelta())

    def known_at(self, farm: Farm, instant: pd.Timestamp) -> "Readings":
        """Without the readings that arrived, and the weather runs and notices issued, after `instant`."""
        weather, notices = self.weather, self.notices
        return replace(
            self,
            measurements=self.measurements[self.interval_ends(farm) + self.delay(farm) <= instant],
            weather=None if weather is None else weather[~(weather["issue_time"] > instant)],
            notices=None if notices is None else known_notices(notices, instant),
        )

    def save(self, folder: Path) -> None:
        for name in _TABLES:
            if (table := getattr(self, name)) is not None:
                table.to_parquet(folder / f"{name}.parquet", index=False)
        write_json(
            folder / "readings.json", {"seconds": self.interval.total_seconds(), **as_keys(self.findings)}
        )

    @classmethod
    def load(cls, folder: Path) -> "Readings":
        about, files = (
            read_json(folder / "readings.json"),
            {name: folder / f"{name}.parquet" for name in _TABLES},
        )
        tables = {name: pd.read_parquet(file) for name, file in files.items() if file.exists()}
        return cls(
            interval=pd.Timedelta(seconds=about["seconds"]).as_unit("us"),
            findings=findings_in(about),
            **tables,
        )


def live_origin(farm: Farm, readings: Readings, stations: Sequence[str], at: pd.Timestamp | None) -> int:
    """The newest scheduled origin at or before `at`, or else before the stations' newest power arrived."""
    if at is None:
        rows = readings.measurements
        at = readings.interval_ends(farm)[rows["station"].isin(stations) & rows["power"].notna()].max()
        at = min(at + readings.delay(farm), max(at, pd.Timestamp.now("UTC")))
        if pd.isna(at) and readings.weather is not None:
            at = newest_run(farm, readings.weather)
        if pd.isna(at):
            raise TooLittleDataError(
                "There is no power reading to forecast from. Give data, or name an origin."
            )
    grid = Grid.of(farm)
    return grid.last_scheduled(grid.floor(at))


def newest_run(farm: Farm, weather: pd.DataFrame) -> pd.Timestamp:
    """The first scheduled origin that has the newest weather run, or now if that is still to come."""
    issued = weather["issue_time"].max()
    if pd.isna(issued):
        return issued
    grid = Grid.of(farm)
    delivered = grid.ceil(issued + max(source.delay for source in farm.weather_sources))
    origin = grid.scheduled(delivered, delivered + 2 * max(grid.every // grid.step, grid.steps_per_day))[0]
    return min(grid.instant(origin), pd.Timestamp.now("UTC"))


def _expected_stations(farm: Farm, weather: pd.DataFrame) -> list[str]:
    for named in (farm.measurements.power, farm.measurements.path, farm.capacity, farm.site):
        if isinstance(named, dict):
            return list(named)
    return sorted(set(weather["station"]) - {"*"}) or [farm.name]


def choose_stations(stations: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """The wanted stations, or all of them if none is named."""
    for station in wanted:
        if station not in stations:
            raise ConfigError(f"The data has no station {station!r}. {suggest(station, stations)}")
    return [station for station in stations if not wanted or station in wanted]


def _natural_order(name: str) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)]
