"""Each farm's status, and the reasons for which it needs attention. It needs no Prefect server."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd
from cronsim import CronSim, CronSimError

from windcast._support.credentials import redact
from windcast.config import Farm
from windcast.config.farm import FarmLike, file_of
from windcast.config.grid import HOUR, microseconds
from windcast.config.quantities import format_duration
from windcast.config.recipe import Cleaning
from windcast.findings import (
    Finding,
    as_keys,
    at_horizon,
    at_station,
    degraded,
    error,
    findings_in,
    listed,
    note,
    troubles,
)
from windcast.forecasting.fallbacks import MODEL
from windcast.operations.candidates import UntrainedError
from windcast.operations.delivery.records import failed_deliveries
from windcast.operations.health import scored_rows
from windcast.operations.live_data import OLD_EXPORT, LiveFarm, newest_readings
from windcast.operations.portfolios import forecast_of
from windcast.operations.records import (
    COMPLETED,
    DEGRADED,
    Record,
    known_farms,
    load,
    records_of,
    require_own_name,
    topic_of,
    with_members,
)
from windcast.tracking.registry import PROMOTED_AT
from windcast.weather.runs import days_behind, sources_of

WORST_NMAE = 0.5  # always bidding half the capacity does no worse, whatever the wind
GRACE_MINUTES = {"forecast": 15, "monitor": 60}  # how long after its time a scheduled run may end
LONGEST_GRACE_MINUTES = 720  # a training can take hours
CRON_ALIASES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
}
HEADER = ["Farm", "State", "Champion", "Last training", "Last forecast", "Data age", "Weather age"]
HEADER += ["Live nMAE", "Alarms"]


def fleet_status(farm_files: Sequence[FarmLike], now: pd.Timestamp | None = None) -> dict[str, Any]:
    """What `windcast status --json` prints. Without files, it is of the farms that this home knows."""
    now, findings, farms = now or pd.Timestamp.now("UTC"), list[Finding](), []
    listed_farms = [(_name_of(each), each) for each in with_members(farm_files)]
    for name, given in listed_farms or known_farms(findings).items():
        status, own = _farm_status(name, given, now)
        reasons = troubles(own)
        status["needs_attention"], status["reasons"] = bool(reasons), list(map(str, reasons))
        status["alarms"] = [str(reason) for reason in reasons if reason.kind == "alarm"]
        farms.append(status | as_keys(own))
        findings += [reason.within(status["farm"]) for reason in reasons]
    if not farms:
        text = "This home knows no farm yet. Name a farm file, or check WINDCAST_HOME."
        findings.append(note("no_farm", text))
    return {"at": now, "needs_attention": bool(troubles(findings)), "farms": farms} | as_keys(findings)


def row_of(farm: Record) -> list[str]:
    """One farm's status as the cells under HEADER."""
    versions = sorted({int(uri.rpartition("/")[2]) for uri in farm["champions"].values()})
    row = [farm["farm"], "ATTENTION" if farm["needs_attention"] else "ok"]
    row.append(", ".join(f"v{version}" for version in versions) or "none")
    for time in farm["last_training"], farm["last_forecast"]:
        row.append(f"{time:%Y-%m-%d %H:%MZ}" if time else "")
    for hours in farm["data_age_hours"], farm["weather_age_hours"]:
        row.append("" if hours is None else f"{hours:.1f} h" if hours < 72 else f"{hours / 24:,.0f} d")
    return [*row, "" if farm["live_nmae"] is None else f"{farm['live_nmae']:.1%}", str(len(farm["alarms"]))]


def _name_of(given: FarmLike) -> str:
    """What stands for a farm's name while its keys cannot be read."""
    if isinstance(given, Farm):
        return given.name
    return str(given.get("name", "farm")) if isinstance(given, Mapping) else Path(given).stem


def _farm_status(name: str, given: FarmLike, now: pd.Timestamp) -> tuple[Record, list[Finding]]:
    """A farm's figures, of which any may be unknown, and its findings."""
    file, findings, records, is_export = file_of(given), list[Finding](), {}, False
    status: Record = {"farm": name, "file": file and file.absolute(), "champions": {}, "deployed": False}
    status |= dict.fromkeys(
        ["last_training", "last_forecast", "data_age_hours", "weather_age_hours", "live_nmae"]
    )

    @contextmanager
    def despite(problem: str) -> Iterator[None]:
        """Whatever is wrong with one part of one farm, the rest is still told."""
        try:
            yield
        except Exception as cause:
            findings.append(error("unreadable", f"{problem}: {redact(str(cause))}"))

    with despite("The farm file cannot be read"):
        farm = load(given)
        status["farm"], main = farm.name, LiveFarm(farm, fetches=False)
        require_own_name(farm, file)
        with despite("Its records cannot be read"):
            records = records_of(farm.name, findings)
            status |= _noted_figures(records)
            findings += _standing_alarms(farm, records)
            findings += schedule_findings(records, now)
            for failed in failed_deliveries(farm, findings):
                findings.append(
                    error("delivery_failed", f"The last delivery to {failed.to} failed: {failed.error}")
                )
        with despite("Its data cannot be read"):
            main.refresh(now)
            if main.since:
                with suppress(UntrainedError):
                    main.require_readings(main.models.trained_stations(None, []), now)
            findings += main.readings.findings
            # Old files are an export only if the farm is neither deployed nor has issued lately.
            last_issued = status["last_forecast"]
            in_use = status["deployed"] or (last_issued and now - last_issued < OLD_EXPORT)
            is_export = not in_use and main.is_old_export(now)
            status["data_age_hours"] = _data_age(main, now, findings)
            status["weather_age_hours"] = _weather_age(main, now, findings)
            status["live_nmae"] = _live_error(main, now, findings)
        for live in main, *(LiveFarm(farm.for_horizon(each), fetches=False) for each in farm.horizons):
            horizon = live.farm.horizon_name
            with despite("It cannot be forecast"):
                found = _try_forecast(live, None if is_export else now, status)
                findings += [at_horizon(each, horizon) for each in found if each not in findings]
            # What was wrong with the last issued forecast stands until a sound one takes its place.
            for last in records.get(topic_of("forecast", horizon), {}).get("stations", {}).values():
                for finding in findings_in(last):
                    if (finding := at_horizon(finding, horizon)) not in findings:
                        findings.append(finding.within(f"The last forecast, from {last['origin']}"))
    return status, findings


def _noted_figures(records: dict[str, Record]) -> Record:
    forecasts = (record["at"] for topic, record in records.items() if topic.startswith("forecast"))
    return {
        "deployed": bool(records.get("deployment", {}).get("schedules")),
        "last_training": records.get("training", {}).get("at"),
        "last_forecast": max(forecasts, default=None),
    }


def _standing_alarms(farm: Farm, records: dict[str, Record]) -> Iterator[Finding]:
    for horizon in None, *farm.horizons:
        for station, report in records.get(topic_of("monitor", horizon), {}).get("stations", {}).items():
            for breach in report["breaches"]:
                yield at_horizon(
                    degraded("alarm", f"an alarm stands: {breach}.", at_station(station)), horizon
                )


def _data_age(live: LiveFarm, now: pd.Timestamp, findings: list[Finding]) -> float | None:
    """The hours since the newest reading of the station that is farthest behind."""
    farm, readings, limit = live.farm, live.readings, live.farm.monitor.data_age
    newest = newest_readings(farm, readings, now + readings.delay(farm))
    if limit is not None:
        stale = [name for name in readings.stations if name not in newest or now - newest[name] > limit]
        if stale:
            text = f"The data of {listed(stale)} is older than monitor.data_age, {format_duration(limit)}."
            findings.append(degraded("stale_data", text))
    return (now - min(newest.values())).total_seconds() / 3600 if newest else None


def _weather_age(live: LiveFarm, now: pd.Timestamp, findings: list[Finding]) -> float | None:
    """The hours since the newest run of the source that is farthest behind."""
    instants, ages = microseconds([now]), []
    for name in [source.name for source in live.farm.weather_sources if not source.reanalysis]:
        for station in live.readings.stations:
            runs = sources_of(live.farm, live.prepared(Cleaning(), now).weather_of(station)).get(name)
            if days_behind(runs, instants)[0]:
                findings.append(degraded("overdue_run", f"A run of the weather source {name!r} is overdue."))
            if runs is not None and len(issued := runs.issued[runs.filled]):
                ages.append((float(instants[0]) - float(issued.max())) / HOUR)
    return max(ages, default=None)


def _live_error(live: LiveFarm, now: pd.Timestamp, findings: list[Finding]) -> float | None:
    """The nMAE of the model's issued rows over `monitor.window`."""
    every_error = []
    for station, rows in scored_rows(live, now, findings).items():
        errors = rows["error"][rows["source"] == MODEL].dropna()
        every_error += errors.tolist()
        if errors.mean() > WORST_NMAE:
            text = f"its live nMAE is {errors.mean():.1%}, worse than always bidding half its capacity."
            findings.append(degraded("live_error", text, at_station(station)))
    return sum(every_error) / len(every_error) if every_error else None


def _try_forecast(live: LiveFarm, at: pd.Timestamp | None, status: Record) -> list[Finding]:
    """The troubles of the forecast that is due, whose champions are added to `status`.

    It is made as a look, so that `status` cannot disagree with `forecast`.
    """
    try:
        forecast = forecast_of(live, at, deliver=False)
    except UntrainedError as cause:
        return [degraded("no_champion", f"There is no readable champion. {cause}")]
    for candidate in forecast.chosen.values():
        if candidate.source == MODEL and (version := candidate.version):
            status["champions"][version.name] = version.uri
            if promoted := version.tags.get(PROMOTED_AT):
                status["last_training"] = max(filter(None, [status["last_training"], pd.Timestamp(promoted)]))
    return troubles(forecast.findings)


def schedule_findings(records: dict[str, Record], now: pd.Timestamp) -> Iterator[Finding]:
    """The findings about a deployed farm's scheduled runs that ended badly or did not come."""
    deployment = records.get("deployment", {})
    for schedule in deployment.get("schedules", []):
        flow, horizon, cron = schedule["flow"], schedule.get("horizon"), schedule.get("cron")
        since = deployment["at"]
        what = f"scheduled {flow} run" + (f" of horizon {horizon}" if horizon else "")
        if run := records.get(topic_of(f"run-{flow}", horizon)):
            since = max(since, run["at"])
            # Forecasts and monitoring record their own findings. A degraded retraining counts until the next.
            is_last_training = flow == "retrain" and records.get("training", run)["at"] <= run["at"]
            if is_last_training if run["outcome"] == DEGRADED else run["outcome"] != COMPLETED:
                detail = f": {run['detail']}" if run["detail"] else "."
                yield degraded("scheduled_run", f"The last {what} {run['outcome']}{detail}")
        try:
            due = cron and next_time(cron, schedule.get("timezone") or "UTC", since)
            if due and now > due + timedelta(minutes=GRACE_MINUTES.get(flow, LONGEST_GRACE_MINUTES)):
                text = f"The {what} of {due.isoformat(timespec='minutes')} is overdue. Is a worker running?"
                yield degraded("missed_run", text)
        except (CronSimError, ValueError):
            yield note("unread_cron", f"Whether the {what} is overdue is not known for {cron!r}.")


def next_time(cron: str, timezone: str, after: pd.Timestamp) -> pd.Timestamp | None:
    """When Prefect next fires a cron line.

    It reads the line on the wall clock, so a repeated time fires once, and a skipped one after the jump.
    """
    zone, line, firsts = ZoneInfo(timezone), CRON_ALIASES.get(cron.strip().lower(), cron), []
    minute, hour, day, month, weekday = line.replace("?", "*").split()[:5]  # a sixth field is the second
    start = after.tz_convert(zone).tz_localize(None).floor("min").to_pydatetime() - timedelta(hours=2)
    # Where both the day and the weekday are restricted, either will do.
    for days, weekdays in [(day, weekday)] if "*" in (day, weekday) else [(day, "*"), ("*", weekday)]:
        for wall_time in CronSim(f"{minute} {hour} {days} {month} {weekdays}", start):
            instant = wall_time.replace(tzinfo=zone).astimezone(UTC)
            if instant > after:
                firsts.append(pd.Timestamp(instant).tz_convert(zone))
                break
    return min(firsts, default=None)
