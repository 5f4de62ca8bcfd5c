"""The monitoring flow, and the events that it raises."""

from dataclasses import asdict
from typing import Any

from prefect import flow

from windcast.config import Farm
from windcast.findings import Finding, as_keys
from windcast.flows.outcomes import Outcome, emit, report_crash, reported
from windcast.flows.outcomes import farm_resource as farm_resource
from windcast.flows.plans.request import Request
from windcast.flows.scheduled import each_horizon
from windcast.operations.forecasting import parse_moment
from windcast.operations.messages import at_horizon
from windcast.operations.monitoring import Monitor, StationReport
from windcast.operations.retention import tidy
from windcast.runtime.deadlines import current_run
from windcast.runtime.recovery import farm_lock
from windcast.storage.pruning import prune
from windcast.storage.store import Store
from windcast.tasks.placement import log

ALARM = "windcast.monitor.alarm"
STALE_DATA = "windcast.monitor.stale-data"  # an event of its own, since retraining cannot mend it


@flow(name="windcast-monitor", persist_result=False, on_crashed=[report_crash])
def monitor(request: Request, at: str | None = None) -> dict[str, Any]:
    """Log each station's health to MLflow, and raise an event past the farm file's limits.

    It covers every horizon, unless one is named. A deployment's run then applies the farm's `retention`.
    """
    with reported("monitor", request) as outcome:
        result = _check(request, at, outcome)
        if current_run().deployment_id:
            _apply_retention(request.model_copy(update={"horizon": None}).farm())
    return result | as_keys(outcome.findings)


def _apply_retention(farm: Farm) -> None:
    asked = farm.retention
    with farm_lock(farm):
        done = tidy(farm, asked.versions, asked.compact_after)
        if asked.cache is not None:
            done["removed_from_cache"] = len(prune(Store.default(), asked.cache))
    if any(done.values()):
        log(f"Retention: {done}")


def _check(request: Request, at: str | None, outcome: Outcome) -> dict[str, Any]:
    farm = request.farm()
    with farm_lock(farm):
        now = parse_moment(at or "now", farm)
        watches = [Monitor(each.farm()) for each in each_horizon(request)]
        outcome.is_look = look = at is not None and any(watch.is_look(now) for watch in watches)
        checked = {watch: watch.check(now, request.stations, look) for watch in watches}
        outcome.findings += _findings(watches)
        events = _events(checked)
        if not look:
            for event, payload in events.items():
                log(f"{event}: {payload}")
                emit(farm, event, payload)
            for watch, reports in checked.items():
                watch.note_alarms(reports, now)
    first, *further = (
        {"horizon": watch.farm.horizon_name, "stations": [asdict(report) for report in reports]}
        for watch, reports in checked.items()
    )
    about = {"farm": farm.name, "at": now, "alarm": ALARM in events, "events": [] if look else list(events)}
    references = [row | {"horizon": watch.farm.horizon_name} for watch in watches for row in watch.references]
    return about | first | {"horizons": further, "references": references}


def _events(checked: dict[Monitor, list[StationReport]]) -> dict[str, dict[str, Any]]:
    """One of each kind for the farm, since one retraining covers all its horizons."""
    breaches: dict[str, list[str]] = {}
    for watch, reports in checked.items():
        for report in (report for report in reports if report.alarm):
            breaches.setdefault(report.station, []).extend(_of(watch, text) for text in report.breaches)
    stale = [report.station for report in next(iter(checked.values())) if report.stale]
    events: dict[str, dict[str, Any]] = {ALARM: {"breaches": breaches}} if breaches else {}
    return events | ({STALE_DATA: {"stations": stale}} if stale else {})


def _findings(watches: list[Monitor]) -> list[Finding]:
    """What holds for the first horizon, such as a fault in the data, is said once."""
    first, *further = watches
    return first.findings + [
        at_horizon(finding, watch.farm.horizon_name)
        for watch in further
        for finding in watch.findings
        if finding not in first.findings
    ]


def _of(watch: Monitor, text: str) -> str:
    return f"Horizon {watch.farm.horizon_name}: {text}" if watch.farm.horizon_name else text
