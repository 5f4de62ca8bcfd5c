"""Each farm's status, and the reasons for which it needs attention."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windcast._support.credentials import redact
from windcast.config import Farm, load_farm
from windcast.config.quantities import format_duration
from windcast.config.recipe import Cleaning
from windcast.data.grid import HOUR, Grid, microseconds
from windcast.data.weather.freshness import days_behind
from windcast.data.weather.runs import sources_of
from windcast.errors import InputError
from windcast.forecasting.fallbacks import MODEL
from windcast.operations.candidates import Candidates
from windcast.operations.delivery.records import FAILED, sent_records
from windcast.operations.health import Window, in_window
from windcast.operations.live_data import LiveData, newest_readings
from windcast.operations.messages import listed
from windcast.operations.status.issued_rows import first_issued
from windcast.operations.status.records import known_farms, records_of
from windcast.operations.status.schedules import schedule_problems


@dataclass
class FarmStatus:
    farm: str
    file: Path
    champions: dict[str, str] = field(default_factory=dict)  # by the model's name, its URI
    last_training: pd.Timestamp | None = None
    last_forecast: pd.Timestamp | None = None  # when it was issued
    data_age_hours: float | None = None  # of the station that is farthest behind
    weather_age_hours: float | None = None  # of the newest run of the source that is farthest behind
    live_nmae: float | None = None  # of the model's issued rows over `monitor.window`
    deployed: bool = False
    alarms: list[str] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)  # why it needs attention
    warnings: list[str] = field(default_factory=list)


def fleet_status(farm_files: Sequence[Path], now: pd.Timestamp | None = None) -> dict[str, Any]:
    """Without files, of the farms that this home knows."""
    now, warnings = now or pd.Timestamp.now("UTC"), list[str]()
    named = [(file.stem, file) for file in farm_files] or list(known_farms(warnings).items())
    farms = [asdict(_status(name, file, now)) for name, file in named]
    farms = [farm | {"needs_attention": bool(farm["reasons"])} for farm in farms]
    unwell = bool(warnings) or any(farm["needs_attention"] for farm in farms)
    if not farms:
        warnings.append("This home knows no farm yet. Name a farm file, or check WINDCAST_HOME.")
    return {"at": now, "needs_attention": unwell, "farms": farms, "warnings": warnings}


def scored_rows(
    farm: Farm, live: LiveData, now: pd.Timestamp, warnings: list[str]
) -> dict[str, pd.DataFrame]:
    """By station, the issued rows of the monitoring window with their `actual`."""
    grid, readings = Grid.of(farm), live.refresh()
    stop = grid.floor(max(newest_readings(farm, readings, now).values(), default=now))
    start = stop - max(1, grid.steps_in(farm.monitor.window))
    window, data = Window(start, stop, start), live.prepared(Cleaning(), now)
    issued = first_issued(farm, readings.stations, window, warnings)
    return {name: in_window(data, name, window, issued[name]) for name in readings.stations if name in issued}


def _status(name: str, file: Path, now: pd.Timestamp) -> FarmStatus:
    status, stations = FarmStatus(name, file), []
    with _noting(status, "The farm file cannot be read"):
        farm = load_farm(file)
        status.farm = farm.name
        with _noting(status, "Its data cannot be read"):
            stations = (live := LiveData(farm)).refresh().stations
            status.warnings += live.warnings
            _look_at_data(status, live, now)
            _look_at_weather(status, live, now)
            _look_at_errors(status, live, now)
        for horizon in (None, *farm.horizons):
            with _noting(status, "Its models cannot be read"):
                _look_at_champions(status, farm.for_horizon(horizon), stations)
        with _noting(status, "Its records cannot be read"):
            _look_at_records(status, farm, now)
    status.reasons = list(dict.fromkeys(status.reasons))
    return status


@contextmanager
def _noting(status: FarmStatus, problem: str) -> Iterator[None]:
    """Whatever is wrong with one part of one farm, the rest is still told."""
    try:
        yield
    except Exception as error:
        status.reasons.append(f"{problem}: {redact(str(error))[:400]}")


def _look_at_data(status: FarmStatus, live: LiveData, now: pd.Timestamp) -> None:
    newest, limit = (
        newest_readings(live.farm, live.readings, now + live.readings.delay(live.farm)),
        live.farm.monitor.data_age,
    )
    if newest:
        status.data_age_hours = (now - min(newest.values())) / pd.Timedelta(hours=1)
    if limit is not None:
        stale = [name for name in live.readings.stations if name not in newest or now - newest[name] > limit]
        if stale:
            status.reasons.append(
                f"The data of {listed(stale)} is older than monitor.data_age, {format_duration(limit)}."
            )


def _look_at_weather(status: FarmStatus, live: LiveData, now: pd.Timestamp) -> None:
    farm, instants, ages = live.farm, microseconds(pd.Series([now])), []
    if not (names := [source.name for source in farm.weather_sources if not source.reanalysis]):
        return
    data = live.prepared(Cleaning(), now)
    for station in live.readings.stations:
        sources = sources_of(farm, data.weather_of(station))
        for name in names:
            runs = sources.get(name)
            if days_behind(runs, instants)[0] > 0:
                status.reasons.append(f"A run of the weather source {name!r} is overdue.")
            if runs is not None and len(issued := runs.issued[runs.filled]):
                ages.append((float(instants[0]) - float(issued.max())) / HOUR)
    status.weather_age_hours = max(ages, default=None)


def _look_at_errors(status: FarmStatus, live: LiveData, now: pd.Timestamp) -> None:
    errors = [np.zeros(0)]
    for station, rows in scored_rows(live.farm, live, now, status.warnings).items():
        own = rows[rows["source"] == MODEL].dropna(subset="actual")
        errors.append((own["power"] - own["actual"]).abs().to_numpy() / live.farm.capacity_of(station))
    status.live_nmae = float(joined.mean()) if len(joined := np.concatenate(errors)) else None


def _look_at_champions(status: FarmStatus, farm: Farm, measured: list[str]) -> None:
    candidates, lacking, said = Candidates(farm), [], list[str]()
    try:
        trained = candidates.trained_stations([], said)
    except InputError as error:
        trained, said = [], [str(error)]
    if trained and isinstance(farm.capacity, dict):  # a station without a capacity has left the farm
        trained = [station for station in trained if station in farm.capacity]
    for station in trained or measured:
        first = next(candidates.registered(station, said), None) if trained != [] else None
        if first and first.version and first.source == MODEL:
            status.champions[first.version.name] = first.name
            if promoted := first.version.tags.get("windcast.promoted_at"):
                status.last_training = max(filter(None, [status.last_training, pd.Timestamp(promoted)]))
        else:
            lacking.append(station)
    if lacking or not (trained or measured):
        whom = f" for {listed(lacking)}" if lacking else ""
        horizon = f" at horizon {farm.horizon_name}" if farm.horizon_name else ""
        status.reasons.append(f"There is no readable champion{whom}{horizon}.")
    status.reasons += said[:3]


def _look_at_records(status: FarmStatus, farm: Farm, now: pd.Timestamp) -> None:
    records = records_of(farm.name, status.reasons)
    status.deployed = bool(records.get("deployment", {}).get("schedules"))
    status.last_forecast = records.get("forecast", {}).get("at")
    if training := records.get("training"):
        status.last_training = max(filter(None, [status.last_training, training["at"]]))
    for topic, record in records.items():
        if topic.partition(".")[0] == "monitor" and record["horizon"] in (None, *farm.horizons):
            horizon = f", horizon {record['horizon']}" if record["horizon"] else ""
            for station, report in record["stations"].items():
                status.alarms += [f"Station {station}{horizon}: {breach}." for breach in report["breaches"]]
    status.reasons += [f"An alarm stands. {alarm}" for alarm in status.alarms]
    status.reasons += schedule_problems(records, now)
    sent = sent_records(farm, None, 1, status.warnings) if farm.deliver else []
    if sent and sent[-1]["status"] == FAILED:
        status.reasons.append(f"The last delivery, to {sent[-1]['to']}, failed: {sent[-1]['error']}")
