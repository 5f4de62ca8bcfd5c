"""Whether a deployed farm's scheduled runs came, and came to a good end."""

from collections.abc import Iterator, Mapping

import pandas as pd
from cronsim import CronSim, CronSimError

from windcast.operations.status.records import COMPLETED, Record, topic_of

# How long after its time a run may end. A training can take hours.
GRACE = {"forecast": pd.Timedelta(minutes=15), "monitor": pd.Timedelta(hours=1)}
LONGEST_GRACE = pd.Timedelta(hours=12)


def schedule_problems(records: Mapping[str, Record], now: pd.Timestamp) -> Iterator[str]:
    deployment = records.get("deployment", {})
    for schedule in deployment.get("schedules", []):
        flow, horizon = schedule["flow"], schedule.get("horizon")
        what = f"scheduled {flow} run" + (f" of horizon {horizon}" if horizon else "")
        run = records.get(topic_of(f"run-{flow}", horizon))
        if run and run["outcome"] != COMPLETED:
            yield f"The last {what} {run['outcome']}" + (f": {run['detail']}" if run["detail"] else ".")
        since = max(deployment["at"], run["at"]) if run else deployment["at"]
        due = _next_time(schedule, since)
        if due is not None and now > due + GRACE.get(flow, LONGEST_GRACE):
            yield f"The {what} of {due.isoformat(timespec='minutes')} is overdue. Is a worker running?"


def _next_time(schedule: Record, after: pd.Timestamp) -> pd.Timestamp | None:
    if not schedule.get("cron"):
        return None
    try:
        times = CronSim(schedule["cron"], after.tz_convert(schedule.get("timezone") or "UTC").to_pydatetime())
        return pd.Timestamp(next(times))
    except (CronSimError, StopIteration):
        return None
