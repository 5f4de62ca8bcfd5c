"""The monitoring flow, and the events that it raises."""

from dataclasses import asdict
from typing import Any

from prefect import flow

from windcast.config import Farm
from windcast.findings import as_keys, at_horizon
from windcast.flows.outcomes import emit, report_crash, reported
from windcast.flows.request import Request
from windcast.operations.forecasting import parse_moment
from windcast.operations.monitoring import HealthCheck, Monitor
from windcast.operations.retention import tidy
from windcast.runtime.recovery import current_run, farm_lock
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
        farm = request.farm()
        with farm_lock(farm):
            now = parse_moment(at or "now", farm)
            monitors = [Monitor(each.farm()) for each in request.each_horizon()]
            outcome.is_look = at is not None and any(each.is_look(now) for each in monitors)
            checks = first, *further = [
                each.check(now, request.stations, outcome.is_look) for each in monitors
            ]
            outcome.findings += first.findings
            for check in further:  # a fault that all horizons share, as in the data, is said once
                outcome.findings += [
                    at_horizon(each, check.horizon) for each in check.findings if each not in first.findings
                ]
            events = _events(checks)
            if not outcome.is_look:
                for event, payload in events.items():
                    log(f"{event}: {payload}")
                    emit(farm, event, payload)
                for each, check in zip(monitors, checks, strict=True):
                    each.start_quiet_time(check, now)
        if current_run().deployment_id:
            _apply_retention(request.replaced(horizon=None).farm())
    main, *horizons = (
        {"horizon": each.horizon, "stations": list(map(asdict, each.stations))} for each in checks
    )
    return {
        "farm": farm.name,
        "at": now,
        "alarm": ALARM in events,
        "events": [] if outcome.is_look else list(events),
        **main,
        "horizons": horizons,
        **{
            table: [row | {"horizon": check.horizon} for check in checks for row in getattr(check, table)]
            for table in ("references", "costs", "challengers")
        },
        **as_keys(outcome.findings),
    }


def _events(checks: list[HealthCheck]) -> dict[str, Any]:
    """The payload of each event that is due. A farm gets one of a kind, as one retraining covers all."""
    events: dict[str, Any] = {}
    for check in checks:
        prefix = f"Horizon {check.horizon}: " if check.horizon else ""
        for report in check.stations:
            if report.alarm:
                breaches = events.setdefault(ALARM, {"breaches": {}})["breaches"]
                breaches.setdefault(report.station, []).extend(prefix + text for text in report.breaches)
    if stale := [report.station for report in checks[0].stations if report.stale]:
        events[STALE_DATA] = {"stations": stale}
    return events


def _apply_retention(farm: Farm) -> None:
    asked = farm.retention
    with farm_lock(farm):
        done = tidy(farm, asked.versions, asked.compact_after)
        if asked.cache is not None:
            done["removed_from_cache"] = len(prune(Store.default(), asked.cache))
    if any(done.values()):
        log(f"Retention: {done}")
