"""Whether a deployed farm's scheduled runs came, and came to a good end."""

from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd
from cronsim import CronSim, CronSimError

from windcast.findings import Finding, degraded, note
from windcast.operations.status.records import COMPLETED, DEGRADED, Record, topic_of

# How long after its time a run may end. A training can take hours.
GRACE = {"forecast": pd.Timedelta(minutes=15), "monitor": pd.Timedelta(hours=1)}
LONGEST_GRACE = pd.Timedelta(hours=12)
_ALIASES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
    "@yearly": "0 0 1 1 *",
    "@annually": "0 0 1 1 *",
}


def schedule_findings(records: Mapping[str, Record], now: pd.Timestamp) -> Iterator[Finding]:
    deployment = records.get("deployment", {})
    for schedule in deployment.get("schedules", []):
        flow, horizon = schedule["flow"], schedule.get("horizon")
        what = f"scheduled {flow} run" + (f" of horizon {horizon}" if horizon else "")
        run = records.get(topic_of(f"run-{flow}", horizon))
        if run and _still_matters(run, records):
            detail = f": {run['detail']}" if run["detail"] else "."
            yield degraded("scheduled_run", f"The last {what} {run['outcome']}{detail}")
        if not schedule.get("cron"):
            continue
        since = max(deployment["at"], run["at"]) if run else deployment["at"]
        try:
            due = next_time(schedule["cron"], schedule.get("timezone") or "UTC", since)
        except (CronSimError, ValueError):
            yield note("unread_cron", f"Whether the {what} is overdue is not known for {schedule['cron']!r}.")
            continue
        if due is not None and now > due + GRACE.get(flow, LONGEST_GRACE):
            text = f"The {what} of {due.isoformat(timespec='minutes')} is overdue. Is a worker running?"
            yield degraded("missed_run", text)


def _still_matters(run: Record, records: Mapping[str, Record]) -> bool:
    """Forecasts and monitoring record their own findings. A degraded retraining counts until the next one."""
    if run["outcome"] != DEGRADED:
        return run["outcome"] != COMPLETED
    return run["flow"] == "retrain" and records.get("training", run)["at"] <= run["at"]


def next_time(cron: str, timezone: str, after: pd.Timestamp) -> pd.Timestamp | None:
    """When Prefect next fires a cron line.

    It reads the line on the wall clock, so a repeated time fires once, and a skipped one after the jump.
    """
    zone, line = ZoneInfo(timezone), _ALIASES.get(cron.strip().lower(), cron)
    minute, hour, day, month, weekday = line.replace("?", "*").split()[:5]  # a sixth field is the second
    # Where both the day and the weekday are restricted, either will do.
    days = [(day, weekday)] if "*" in (day, weekday) else [(day, "*"), ("*", weekday)]
    start = after.tz_convert(zone).tz_localize(None).floor("min").to_pydatetime() - timedelta(hours=2)

    def first_after(wall_times: Iterator[datetime]) -> datetime | None:
        instants = (wall.replace(tzinfo=zone).astimezone(UTC) for wall in wall_times)
        return next((instant for instant in instants if instant > after), None)

    firsts = [
        first_after(CronSim(f"{minute} {hour} {day} {month} {weekday}", start)) for day, weekday in days
    ]
    first = min(filter(None, firsts), default=None)
    return None if first is None else pd.Timestamp(first).tz_convert(zone)
