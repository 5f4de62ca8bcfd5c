"""A farm's tables as read, before any cleaning."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path

import pandas as pd

from windcast.config import Farm
from windcast.config.columns import LIMITS, SPIKES_ALLOWED
from windcast.config.grid import Grid
from windcast.data.stored import load_values, save_values
from windcast.errors import ConfigError, InputError, TooLittleDataError, suggest
from windcast.findings import Finding, at_station, degraded, note, worst_first
from windcast.notices.notices import known_notices, read_notices
from windcast.reading.context import ALL_STATIONS, NoRowsError
from windcast.reading.measurements import read_measurements
from windcast.weather.sources import read_weather

ABOVE_CAPACITY = "above_capacity"  # the kind of finding


@dataclass(frozen=True)
class Readings:
    measurements: pd.DataFrame  # station, time, power, covariates; sorted by station and time
    interval: pd.Timedelta
    weather: pd.DataFrame | None = None  # station, issue_time, time, variables
    findings: list[Finding] = field(default_factory=list)
    notices: pd.DataFrame | None = None  # see `notices.notices`
    live: bool = False

    @classmethod
    def read(cls, farm: Farm, live: bool = False) -> "Readings":
        """All that a farm file names. A `live` read leaves out the smallest bad part, and is degraded."""
        try:
            weather, findings = read_weather(farm, live) or (None, [])
        except (InputError, OSError) as error:
            if not live:
                raise
            weather = None
            findings = [degraded("unread_weather", f"The weather cannot be read, so none is used: {error}")]
        readings = _read_meter(farm, weather, live)
        origin = None
        if live and farm.notice_sources:
            # The origin that is due now, or an earlier one if the readings end before.
            grid = Grid(farm)
            reached = min(
                pd.Timestamp.now("UTC"), readings.newest_end(farm, readings.stations) + readings.delay(farm)
            )
            origin = grid.instant(grid.last_scheduled(grid.floor(reached))).tz_convert("UTC")
        notices, about_notices = read_notices(farm, readings.stations, origin)
        findings += about_notices
        if live:
            findings += _wrong_units(farm, readings.measurements).values()
        return replace(
            readings, notices=notices, findings=worst_first(readings.findings + findings), live=live
        )

    @classmethod
    def unmeasured(cls, farm: Farm, weather: pd.DataFrame, stations: Sequence[str]) -> "Readings":
        """The readings of a farm that has weather but no history. One empty row makes each station exist."""
        grid = Grid(farm)
        step = farm.forecast.step
        first = grid.floor(weather[["issue_time", "time"]].min().min() - farm.meter_delay(step)) - 1
        rows = pd.DataFrame({"station": sorted(stations), "time": grid.instant(first).tz_convert("UTC")})
        rows[["power", *farm.measurements.columns, *farm.measurements.restrictions]] = float("nan")
        unmeasured = note("no_history", "Nothing has been measured, so forecasts rest on the weather alone.")
        return cls(rows, pd.Timedelta(step), weather, [unmeasured])

    @property
    def stations(self) -> list[str]:
        """The stations in natural order, with T2 before T10."""
        names = self.measurements["station"].unique()
        return sorted(
            names,
            key=lambda name: [
                part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)
            ],
        )

    def interval_ends(self, farm: Farm) -> pd.Series:
        stamps = self.measurements["time"]
        return stamps if farm.measurements.stamps == "end" else stamps + self.interval

    def newest_end(self, farm: Farm, stations: Sequence[str]) -> pd.Timestamp:
        """When the newest reading of these stations' power ended; NaT without any."""
        rows = self.measurements
        return self.interval_ends(farm)[rows["station"].isin(stations) & rows["power"].notna()].max()

    def delay(self, farm: Farm) -> timedelta:
        """The time from the end of a reading's interval until it arrives."""
        return farm.meter_delay(self.interval.to_pytimedelta())

    def known_at(self, farm: Farm, instant: pd.Timestamp) -> "Readings":
        """Without the readings that arrived, and the weather runs and notices issued, after `instant`.

        After a live read, a station whose readings were then plainly in a wrong unit loses its power too.
        """
        rows = self.measurements[self.interval_ends(farm) + self.delay(farm) <= instant]
        weather = None if self.weather is None else self.weather[~(self.weather["issue_time"] > instant)]
        notices = None if self.notices is None else known_notices(self.notices, instant)
        findings = self.findings
        if self.live:
            wrong = _wrong_units(farm, rows)
            rows.loc[rows["station"].isin(wrong), "power"] = None
            findings = worst_first(
                [*wrong.values(), *(each for each in findings if each.kind != ABOVE_CAPACITY)]
            )
        return Readings(rows, self.interval, weather, findings, notices, self.live)

    def save(self, folder: Path) -> None:
        save_values(folder, self.measurements, self.interval.value, self.weather, self.findings, self.notices)

    @classmethod
    def load(cls, folder: Path) -> "Readings":
        measurements, nanoseconds, *parts = load_values(folder, Finding)
        return cls(measurements, pd.Timedelta(nanoseconds).as_unit("us"), *parts)


def _read_meter(farm: Farm, weather: pd.DataFrame | None, live: bool) -> Readings:
    """The measurements beside the weather. A new farm, or a live forecast, can do with the weather alone."""
    source = farm.measurements
    try:
        measured = read_measurements(farm, live)
    except (InputError, OSError) as error:
        is_new_farm = isinstance(error, NoRowsError)
        if weather is None or not (live or is_new_farm):
            raise
        named = [
            each for each in (source.power, source.path, farm.capacity, farm.site) if isinstance(each, dict)
        ]
        stations = named[0] if named else set(weather["station"]) - {ALL_STATIONS} or [farm.name]
        readings = Readings.unmeasured(farm, weather, list(stations))
        text = f"The measurements cannot be read, so forecasts rest on the weather alone: {error}"
        return readings if is_new_farm else replace(readings, findings=[degraded("unread_meter", text)])
    rows = measured.frame
    unread = {finding.place for finding in measured.findings if finding.kind == "unread_file"}
    for station in source.path if isinstance(source.path, dict) else []:
        if at_station(station) in unread and station not in rows["station"].unique():
            # One empty reading keeps a station whose files cannot be read.
            empty = pd.DataFrame({"station": [station], "time": rows["time"].min()})
            rows = pd.concat([rows, empty]).sort_values(["station", "time"], ignore_index=True)
    return Readings(rows, measured.interval, weather, measured.findings)


def live_origin(farm: Farm, readings: Readings, stations: Sequence[str], at: pd.Timestamp | None) -> int:
    """The newest scheduled origin at or before `at`, or else before the stations' newest power arrived.

    Without any power, it is the first that has the newest weather run, if that is not still to come.
    """
    grid = Grid(farm)
    now = pd.Timestamp.now("UTC")
    if not at:
        measured = readings.newest_end(farm, stations)
        issued = pd.NaT if readings.weather is None else readings.weather["issue_time"].max()
        if pd.notna(measured):
            at = min(measured + readings.delay(farm), max(measured, now))
        elif pd.notna(issued):
            delivered = grid.ceil(issued + max(source.delay for source in farm.weather_sources))
            later = grid.scheduled(
                delivered, delivered + 2 * max(grid.every // grid.step, grid.steps_per_day)
            )
            at = min(grid.instant(later[0]), now)
        else:
            raise TooLittleDataError(
                "There is no power reading to forecast from. Give data, or name an origin."
            )
    return grid.last_scheduled(grid.floor(at))


def wrong_unit_message(farm: Farm, station: str, rows: pd.DataFrame) -> str:
    peak = rows.loc[rows["power"].idxmax()]
    return (
        f"Power is far above the capacity of {farm.capacity_of(station):g} {farm.unit}: it reaches"
        f" {peak['power']:,.6g} {farm.unit} at {peak['time']:%Y-%m-%d %H:%M} UTC. Check measurements.unit"
        f" (now {farm.measurements.unit}) and capacity."
    )


def _wrong_units(farm: Farm, rows: pd.DataFrame) -> dict[str, Finding]:
    """A finding for each station whose power is far above its capacity too often for a faulty sensor."""
    return {
        station: degraded(
            ABOVE_CAPACITY,
            f"{wrong_unit_message(farm, station, own)} Its readings are not used.",
            at_station(station),
        )
        for station, own in rows.groupby("station", sort=False)
        if (own["power"].dropna() > LIMITS["power"][1] * farm.capacity_of(station)).mean() > SPIKES_ALLOWED
    }


def choose_stations(stations: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """The wanted stations, or all of them if none is named."""
    for station in wanted:
        if station not in stations:
            raise ConfigError(f"The data has no station {station!r}. {suggest(station, stations)}")
    return [station for station in stations if not wanted or station in wanted]
