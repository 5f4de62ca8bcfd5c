"""A farm's tables as read, before any cleaning."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path

import pandas as pd

from windcast.config import Farm
from windcast.config.columns import LIMITS, SPIKES_ALLOWED
from windcast.config.grid import Grid
from windcast.errors import ConfigError, InputError, TooLittleDataError, suggest
from windcast.findings import Finding, as_keys, at_station, degraded, findings_in, note, worst_first
from windcast.notices.notices import known_notices, read_notices
from windcast.reading.context import NoRowsError
from windcast.reading.measurements import Measurements, read_measurements
from windcast.storage.atomic import read_json, write_json
from windcast.weather.tables import read_weather

_TABLES = ("measurements", "weather", "notices")
ABOVE_CAPACITY = "above_capacity"  # the kind of finding


@dataclass(frozen=True)
class Readings:
    measurements: pd.DataFrame  # station, time, power, covariates; sorted by station and time
    interval: pd.Timedelta
    weather: pd.DataFrame | None = None  # station, issue_time, time, variables
    findings: list[Finding] = field(default_factory=list)
    notices: pd.DataFrame | None = None  # see `availability.notices`
    live: bool = False

    @classmethod
    def read(cls, farm: Farm, live: bool = False) -> "Readings":
        """A `live` read leaves out the smallest bad part and is degraded, while anything is usable."""
        weather, findings = None, []
        try:
            weather = read_weather(farm, live)
            findings += weather.findings if weather else []
        except (InputError, OSError) as error:
            if not live:
                raise
            findings.append(
                degraded("unread_weather", f"The weather cannot be read, so none is used: {error}")
            )
        readings = cls._measured(farm, weather.frame if weather else None, live)
        origin = _last_origin_in_files(farm, readings) if live and farm.notice_sources else None
        notices, about_notices = read_notices(farm, readings.stations, origin)
        findings += about_notices
        if live:
            findings += _wrong_units(farm, readings.measurements).values()
        findings = worst_first(readings.findings + findings)
        return replace(readings, notices=notices, findings=findings, live=live)

    @classmethod
    def _measured(cls, farm: Farm, weather: pd.DataFrame | None, live: bool) -> "Readings":
        try:
            measured = read_measurements(farm, live)
        except (InputError, OSError) as error:
            is_new_farm = isinstance(error, NoRowsError)
            if weather is None or not (live or is_new_farm):
                raise
            readings = cls.unmeasured(farm, weather, _expected_stations(farm, weather))
            text = f"The measurements cannot be read, so forecasts rest on the weather alone: {error}"
            return readings if is_new_farm else replace(readings, findings=[degraded("unread_meter", text)])
        rows = measured.frame
        if live and isinstance(farm.measurements.path, dict):
            rows = _with_lost_stations(measured, farm.measurements.path)
        return cls(rows, measured.interval, weather, measured.findings)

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
        """Without the readings that arrived, and the weather runs and notices issued, after `instant`.

        After a live read, the readings that were then plainly in a wrong unit are left out too.
        """
        weather, notices = self.weather, self.notices
        known = replace(
            self,
            measurements=self.measurements[self.interval_ends(farm) + self.delay(farm) <= instant],
            weather=None if weather is None else weather[~(weather["issue_time"] > instant)],
            notices=None if notices is None else known_notices(notices, instant),
        )
        return known.without_wrong_units(farm) if self.live else known

    def without_wrong_units(self, farm: Farm) -> "Readings":
        """With no power for the stations whose unit is plainly wrong, and a degraded finding for each."""
        rows, wrong = self.measurements, _wrong_units(farm, self.measurements)
        if wrong:
            rows = rows.assign(power=rows["power"].mask(rows["station"].isin(list(wrong))))
        others = [finding for finding in self.findings if finding.kind != ABOVE_CAPACITY]
        return replace(self, measurements=rows, findings=worst_first([*wrong.values(), *others]))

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


def wrong_unit_message(farm: Farm, station: str, rows: pd.DataFrame) -> str:
    peak = rows.loc[rows["power"].fillna(0).idxmax()]
    return (
        f"Power is far above the capacity of {farm.capacity_of(station):g} {farm.unit}: it reaches"
        f" {peak['power']:,.6g} {farm.unit} at {peak['time']:%Y-%m-%d %H:%M} UTC. Check measurements.unit"
        f" (now {farm.measurements.unit}) and capacity."
    )


def _wrong_units(farm: Farm, rows: pd.DataFrame) -> dict[str, Finding]:
    """A finding for each station whose power is far above its capacity too often for a faulty sensor."""
    findings = {}
    for station, own in rows.groupby("station", sort=False):
        too_high = own["power"].dropna() > LIMITS["power"][1] * farm.capacity_of(station)
        if too_high.mean() > SPIKES_ALLOWED:
            text = f"{wrong_unit_message(farm, station, own)} Its readings are not used."
            findings[station] = degraded(ABOVE_CAPACITY, text, at_station(station))
    return findings


def _last_origin_in_files(farm: Farm, readings: Readings) -> pd.Timestamp:
    """The origin that is due now, or an earlier one if the readings end before it."""
    newest = readings.interval_ends(farm)[readings.measurements["power"].notna()].max()
    now, grid = pd.Timestamp.now("UTC"), Grid.of(farm)
    reached = now if pd.isna(newest) else min(now, newest + readings.delay(farm))
    return grid.instant(grid.last_scheduled(grid.floor(reached))).tz_convert("UTC").as_unit("us")


def _with_lost_stations(measured: Measurements, stations: Iterable[str]) -> pd.DataFrame:
    """One empty reading keeps each station whose files cannot be read."""
    rows = measured.frame
    places = {finding.place for finding in measured.findings if finding.kind == "unread_file"}
    lost = sorted({name for name in stations if at_station(name) in places} - set(rows["station"].unique()))
    if not lost:
        return rows
    empty = pd.DataFrame({"station": lost, "time": rows["time"].min()}).astype(
        rows.dtypes[["station", "time"]]
    )
    return pd.concat([rows, empty]).sort_values(["station", "time"], ignore_index=True)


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
