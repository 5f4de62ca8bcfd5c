"""Each farm's status, and the reasons for which it needs attention."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windcast._support.credentials import redact
from windcast.config import Farm, load_farm
from windcast.config.farm import FarmLike, file_of
from windcast.config.grid import HOUR, Grid, microseconds
from windcast.config.quantities import format_duration
from windcast.config.recipe import Cleaning
from windcast.findings import Finding, as_keys, at_station, degraded, error, findings_in, note, troubles
from windcast.forecasting.fallbacks import MODEL
from windcast.operations.candidates import UntrainedError
from windcast.operations.delivery.records import failed_deliveries
from windcast.operations.forecasting import ForecastService
from windcast.operations.health import Window, in_window
from windcast.operations.live_data import OLD_EXPORT, LiveData, newest_readings
from windcast.operations.messages import at_horizon, listed
from windcast.operations.names import require_own_name
from windcast.operations.status.issued_rows import last_issued
from windcast.operations.status.records import Record, known_farms, records_of, topic_of
from windcast.operations.status.schedules import schedule_findings
from windcast.tracking.registry import PROMOTED_AT
from windcast.weather.freshness import days_behind
from windcast.weather.runs import sources_of

WORST_NMAE = 0.5  # always bidding half the capacity does no worse, whatever the wind


@dataclass
class FarmStatus:
    farm: str
    file: Path | None
    champions: dict[str, str] = field(default_factory=dict)  # by the model's name, its URI
    last_training: pd.Timestamp | None = None
    last_forecast: pd.Timestamp | None = None  # when it was issued
    data_age_hours: float | None = None  # of the station that is farthest behind
    weather_age_hours: float | None = None  # of the newest run of the source that is farthest behind
    live_nmae: float | None = None  # of the model's issued rows over `monitor.window`
    deployed: bool = False
    findings: list[Finding] = field(default_factory=list)

    def summary(self) -> dict[str, Any]:
        found = troubles(self.findings)
        derived = {
            "needs_attention": bool(found),
            "reasons": [str(finding) for finding in found],
            "alarms": [str(finding) for finding in found if finding.kind == "alarm"],
        }
        return asdict(self) | as_keys(self.findings) | derived


def fleet_status(farm_files: Sequence[FarmLike], now: pd.Timestamp | None = None) -> dict[str, Any]:
    """Without files, of the farms that this home knows. Its findings include each farm's troubles."""
    now, findings = now or pd.Timestamp.now("UTC"), list[Finding]()
    named = [(_name_of(each), each) for each in farm_files] or list(known_farms(findings).items())
    farms = [_status(name, file, now) for name, file in named]
    findings += [finding.within(farm.farm) for farm in farms for finding in troubles(farm.findings)]
    if not farms:
        findings.append(
            note("no_farm", "This home knows no farm yet. Name a farm file, or check WINDCAST_HOME.")
        )
    about = {"at": now, "needs_attention": bool(troubles(findings))}
    return about | {"farms": [farm.summary() for farm in farms]} | as_keys(findings)


def scored_rows(
    farm: Farm, live: LiveData, now: pd.Timestamp, findings: list[Finding]
) -> dict[str, pd.DataFrame]:
    """By station, the issued rows of the monitoring window with their `actual`. `live` has been refreshed."""
    grid = Grid.of(farm)
    stop = grid.floor(max(newest_readings(farm, live.readings, now).values(), default=now))
    start = stop - max(1, grid.steps_in(farm.monitor.window))
    findings += live.reach_back(grid.instant(start - 1))
    readings = live.readings
    window, data = Window(start, stop, start), live.prepared(Cleaning(), now)
    issued = last_issued(farm, readings.stations, window, findings)
    return {name: in_window(data, name, window, issued[name]) for name in readings.stations if name in issued}


def _name_of(given: FarmLike) -> str:
    """What stands for a farm's name while its keys cannot be read."""
    if isinstance(given, Farm):
        return given.name
    return str(given.get("name", "farm")) if isinstance(given, Mapping) else Path(given).stem


def _status(name: str, given: FarmLike, now: pd.Timestamp) -> FarmStatus:
    file = file_of(given)
    status, records = FarmStatus(name, file and file.absolute()), dict[str, Record]()
    with _noting(status, "The farm file cannot be read"):
        farm = load_farm(given)
        status.farm = farm.name
        require_own_name(farm, file)
        with _noting(status, "Its records cannot be read"):
            records = records_of(farm.name, status.findings)
            _look_at_records(status, farm, records, now)
        main = ForecastService(farm, fetch=False)
        with _noting(status, "Its data cannot be read"):
            status.findings += main.look_at_data(now)
            _look_at_data(status, main.data, now)
            _look_at_weather(status, main.data, now)
            _look_at_errors(status, main.data, now)
        for service in (
            main,
            *(ForecastService(farm.for_horizon(each), fetch=False) for each in farm.horizons),
        ):
            with _noting(status, "It cannot be forecast"):
                _look_at_forecast(status, service, now)
            _look_at_last_issued(status, service.farm, records)
    return status


@contextmanager
def _noting(status: FarmStatus, problem: str) -> Iterator[None]:
    """Whatever is wrong with one part of one farm, the rest is still told."""
    try:
        yield
    except Exception as cause:
        status.findings.append(error("unreadable", f"{problem}: {redact(str(cause))}"))


def _look_at_data(status: FarmStatus, live: LiveData, now: pd.Timestamp) -> None:
    newest = newest_readings(live.farm, live.readings, now + live.readings.delay(live.farm))
    if newest:
        status.data_age_hours = (now - min(newest.values())) / pd.Timedelta(hours=1)
    if (limit := live.farm.monitor.data_age) is not None:
        stale = [name for name in live.readings.stations if name not in newest or now - newest[name] > limit]
        if stale:
            text = f"The data of {listed(stale)} is older than monitor.data_age, {format_duration(limit)}."
            status.findings.append(degraded("stale_data", text))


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
                status.findings.append(
                    degraded("overdue_run", f"A run of the weather source {name!r} is overdue.")
                )
            if runs is not None and len(issued := runs.issued[runs.filled]):
                ages.append((float(instants[0]) - float(issued.max())) / HOUR)
    status.weather_age_hours = max(ages, default=None)


def _look_at_errors(status: FarmStatus, live: LiveData, now: pd.Timestamp) -> None:
    errors = [np.zeros(0)]
    for station, rows in scored_rows(live.farm, live, now, status.findings).items():
        own = rows[rows["source"] == MODEL].dropna(subset="actual")
        errors.append((own["power"] - own["actual"]).abs().to_numpy() / live.farm.capacity_of(station))
        if len(own) and (nmae := errors[-1].mean()) > WORST_NMAE:
            text = f"its live nMAE is {nmae:.1%}, worse than always bidding half its capacity."
            status.findings.append(degraded("live_error", text, at_station(station)))
    status.live_nmae = float(joined.mean()) if len(joined := np.concatenate(errors)) else None


def _look_at_forecast(status: FarmStatus, service: ForecastService, now: pd.Timestamp) -> None:
    """Makes the forecast that is due, so that `status` cannot disagree with `forecast`.

    Old files are an export only if the farm is neither deployed nor has issued lately. Else its meter died.
    """
    horizon = service.farm.horizon_name
    in_use = status.deployed or (status.last_forecast is not None and now - status.last_forecast < OLD_EXPORT)
    is_export = not in_use and service.data.reads > 0 and service.data.is_old_export(now)
    try:
        live = service.forecast(None if is_export else now, deliver=False)
    except UntrainedError as cause:
        findings, champions = [degraded("no_champion", f"There is no readable champion. {cause}")], []
    else:
        findings = troubles(live.findings)
        champions = [each.version for each in live.chosen.values() if each.version and each.source == MODEL]
    status.findings += [at_horizon(each, horizon) for each in findings if each not in status.findings]
    for version in champions:
        status.champions[version.name] = version.uri
        if promoted := version.tags.get(PROMOTED_AT):
            status.last_training = max(filter(None, [status.last_training, pd.Timestamp(promoted)]))


def _look_at_last_issued(status: FarmStatus, farm: Farm, records: Mapping[str, Record]) -> None:
    """What was wrong with it stands until a sound forecast is issued in its place."""
    for last in records.get(topic_of("forecast", farm.horizon_name), {}).get("stations", {}).values():
        for finding in (at_horizon(each, farm.horizon_name) for each in findings_in(last)):
            if finding not in status.findings:
                status.findings.append(finding.within(f"The last forecast, from {last['origin']}"))


def _look_at_records(
    status: FarmStatus, farm: Farm, records: Mapping[str, Record], now: pd.Timestamp
) -> None:
    status.deployed = bool(records.get("deployment", {}).get("schedules"))
    status.last_training = records.get("training", {}).get("at")
    for topic, record in records.items():
        subject = topic.partition(".")[0]
        if subject == "forecast":
            status.last_forecast = max(filter(None, [status.last_forecast, record["at"]]))
        if subject == "monitor" and record["horizon"] in (None, *farm.horizons):
            for station, report in record["stations"].items():
                for breach in report["breaches"]:
                    alarm = degraded("alarm", f"an alarm stands: {breach}.", at_station(station))
                    status.findings.append(at_horizon(alarm, record["horizon"]))
    status.findings += schedule_findings(records, now)
    for failed in failed_deliveries(farm, status.findings):
        text = f"The last delivery to {failed['to']} failed: {failed['error']}"
        status.findings.append(error("delivery_failed", text))
