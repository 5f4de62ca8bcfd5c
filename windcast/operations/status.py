"""Each farm's status, and the reasons for which it needs attention. It needs no Prefect server."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import UTC, timedelta
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import pandas as pd
from cronsim import CronSim, CronSimError

from windcast._support.credentials import redact
from windcast.config import Farm
from windcast.config.farm import FarmLike, file_of
from windcast.config.forecast import TOTAL
from windcast.config.grid import HOUR, microseconds
from windcast.config.operations import EACH_ORIGIN
from windcast.config.recipe import Cleaning
from windcast.config.urls import file_at
from windcast.evaluation.report.page import spoken_time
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
from windcast.operations.delivery.records import FAILED, failed_deliveries, sent_records
from windcast.operations.forecasting import LiveForecast
from windcast.operations.health import day_before, scored_rows, shortest_leads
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
from windcast.tracking.quick import QuickRegistry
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


class FarmCheck(NamedTuple):
    """A farm's status, and by horizon what was read for it and the forecast that is due."""

    status: Record
    lives: dict[str | None, LiveFarm]
    due: dict[str | None, LiveForecast]


def fleet_status(
    farm_files: Sequence[FarmLike],
    now: pd.Timestamp | None = None,
    status_of: Callable[[Any], Record] | None = None,
) -> dict[str, Any]:
    """What `windcast status --json` prints. Without files, it is of the farms that this home knows.

    `status_of` stands in for `check_farm`, where its work is shared with the farm's page.
    """
    now, findings, farms = now or pd.Timestamp.now("UTC"), list[Finding](), []
    for given in with_members(farm_files) or known_farms(findings).values():
        farms.append(status := status_of(given) if status_of else check_farm(given, now).status)
        findings += [reason.within(status["farm"]) for reason in troubles(findings_in(status))]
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
    if isinstance(given, Mapping):
        return str(given.get("name", "farm"))
    noted = [name for name, file in known_farms([]).items() if file == file_at(given).absolute()]
    return [*noted, Path(given).stem][0]


def check_farm(given: FarmLike, now: pd.Timestamp) -> FarmCheck:
    """A farm's figures, of which any may be unknown, with its findings."""
    due: dict[str | None, LiveForecast] = {}
    file, findings, records, lives, is_export = file_of(given), list[Finding](), {}, {}, False
    status: Record = {"farm": None, "file": file and file.absolute(), "timezone": "UTC", "farms": []}
    status |= {"champions": {}, "challengers": {}, "deployed": False}
    status |= dict.fromkeys(["last_training", "last_forecast", "last_sent", "delivery", "yesterday"])
    status |= dict.fromkeys(["data_age_hours", "weather_age_hours", "live_nmae"])

    @contextmanager
    def despite(problem: str) -> Iterator[None]:
        """Whatever is wrong with one part of one farm, the rest is still told."""
        try:
            yield
        except Exception as cause:
            findings.append(error("unreadable", f"{problem}: {redact(str(cause))}"))

    with despite("The farm file cannot be read"):
        farm = load(given)
        status |= {"farm": farm.name, "timezone": farm.timezone, "unit": farm.unit}
        status["farms"] = [member.name for member in farm.members]
        require_own_name(farm, file)
        lives = {each: LiveFarm(farm.for_horizon(each), fetches=False) for each in (None, *farm.horizons)}
        main = lives[None]
        with despite("Its records cannot be read"):
            records = records_of(farm.name, findings)
            status |= _noted_figures(records)
            findings += _standing_alarms(farm, records)
            findings += schedule_findings(records, now)
            for sent in sent_records(farm, None, 1, []):
                status |= {"last_sent": sent, "delivery": sent["status"]}
            for failed in failed_deliveries(farm, findings):
                status["delivery"] = FAILED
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
            issued_at = status["last_forecast"]
            in_use = status["deployed"] or (issued_at and now - issued_at < OLD_EXPORT)
            is_export = not in_use and main.is_old_export(now)
            status["data_age_hours"] = _data_age(main, now, findings)
            status["weather_age_hours"] = _weather_age(main, now, findings)
            status |= _live_errors(main, now, findings)
        for horizon, live in lives.items():
            last_issued = records.get(topic_of("forecast", horizon), {}).get("stations", {}).values()
            origin = max((pd.Timestamp(last["origin"]) for last in last_issued), default=None)
            if origin and not is_export and _is_overdue(live, origin, now):
                if live.farm.deliver and status["delivery"] != FAILED:
                    status["delivery"] = "missing"
                if not status["deployed"]:  # else its schedules tell
                    since = spoken_time(origin, farm.timezone)
                    text = f"No forecast was issued since that of {since}, and it is not deployed."
                    findings.append(at_horizon(degraded("not_deployed", text), horizon))
            with despite("It cannot be forecast"):
                found = _try_forecast(live, None if is_export else now, status, due)
                findings += [at_horizon(each, horizon) for each in found if each not in findings]
            # What was wrong with the last issued forecast stands until a sound one takes its place.
            for last in last_issued:
                for finding in findings_in(last):
                    if (finding := at_horizon(finding, horizon)) not in findings:
                        findings.append(finding.within(f"The last forecast, from {last['origin']}"))
    reasons = troubles(findings)
    status["farm"], status["needs_attention"] = status["farm"] or _name_of(given), bool(reasons)
    status["reasons"] = list(map(str, reasons))
    status["alarms"] = [str(reason) for reason in reasons if reason.kind == "alarm"]
    return FarmCheck(status | as_keys(findings), lives, due)


def _is_overdue(live: LiveFarm, last: pd.Timestamp, now: pd.Timestamp) -> bool:
    """Whether the forecast after the origin `last` is overdue. One with no file to send has a day."""
    farm, grid, cron = live.farm, live.grid, live.farm.schedule.forecast
    latest = now - timedelta(minutes=GRACE_MINUTES["forecast"] if farm.deliver else 24 * 60)
    later = grid.instants(grid.scheduled(grid.floor(last) + 1, grid.floor(latest) + 1)[:1])
    if cron is None or later.empty:
        return False
    with suppress(CronSimError, ValueError):
        due = (
            later[0]
            if cron == EACH_ORIGIN
            else next_time(cron, farm.timezone, later[0] - timedelta(seconds=1))
        )
        return due is not None and due <= latest
    return False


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
    limit, every_end = live.farm.monitor.data_age, list[pd.Timestamp]()
    for each in live.members or [live]:
        farm, readings = each.farm, each.readings
        newest = newest_readings(farm, readings, now + readings.delay(farm))
        every_end += newest.values()
        if limit is None:
            continue
        if stale := [name for name in readings.stations if name not in newest or now - newest[name] > limit]:
            whose = f" of {listed(stale)}" * (len(stale) < len(readings.stations))
            ends = [newest[name] for name in stale if name in newest]
            since = f"since {spoken_time(max(ends), live.farm.timezone)}" if ends else "at all"
            place = farm.name if live.members else ""
            findings.insert(0, degraded("stale_data", f"No meter reading{whose} {since}.", place))
    return (now - min(every_end)).total_seconds() / 3600 if every_end else None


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


def _live_errors(live: LiveFarm, now: pd.Timestamp, findings: list[Finding]) -> Record:
    """The nMAE of the model's issued rows over `monitor.window`, and by how much energy yesterday missed."""
    every_error, misses, yesterday = [], [], day_before(live.grid, live.grid.floor(now))
    for station, rows in scored_rows(live, now, findings).items():
        if station == TOTAL or not live.farm.members:  # a portfolio's sums overlap
            day = shortest_leads(rows).reindex(yesterday)
            misses += (day["power"] - day["actual"]).dropna().tolist()
        errors = rows["error"][rows["source"] == MODEL].dropna()
        every_error += errors.tolist()
        if errors.mean() > WORST_NMAE:
            text = f"its live nMAE is {errors.mean():.1%}, worse than always bidding half its capacity."
            findings.append(degraded("live_error", text, at_station(station)))
    return {
        "live_nmae": sum(every_error) / len(every_error) if every_error else None,
        "yesterday": sum(misses) * live.grid.step / HOUR if misses else None,
    }


def _try_forecast(
    live: LiveFarm, at: pd.Timestamp | None, status: Record, due: dict[str | None, LiveForecast]
) -> list[Finding]:
    """The troubles of the forecast that is due. It is added to `due`, and its models to `status`.

    It is made as a look, so that `status` cannot disagree with `forecast`.
    """
    try:
        forecast = due[live.farm.horizon_name] = forecast_of(live, at, deliver=False)
    except UntrainedError as cause:
        return [degraded("no_champion", f"There is no readable champion. {cause}")]
    for candidate in forecast.chosen.values():
        if candidate.source == MODEL and (version := candidate.version):
            status["champions"][version.name] = version.uri
            if promoted := version.tags.get(PROMOTED_AT):
                status["last_training"] = max(filter(None, [status["last_training"], pd.Timestamp(promoted)]))
    with suppress(Exception):  # the forecast says what is wrong with MLflow
        challengers = QuickRegistry().challengers(live.farm).values()
        status["challengers"] |= {version.name: version.uri for version in challengers}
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
