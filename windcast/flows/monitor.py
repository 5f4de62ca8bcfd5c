"""The monitoring flow, and the events that it raises."""

from dataclasses import asdict
from typing import Any

from prefect import flow
from prefect.events import emit_event
from prefect.events.worker import EventsWorker

from windcast.config import Farm
from windcast.flows.recovery import farm_turn
from windcast.flows.request import Request
from windcast.operations.forecasting import parse_moment
from windcast.operations.monitoring import Monitor
from windcast.operations.notices import listed
from windcast.storage.names import safe_name
from windcast.tasks.placement import log

ALARM = "windcast.monitor.alarm"
STALE_DATA = "windcast.monitor.stale-data"  # an event of its own, since retraining cannot mend it


def farm_resource(farm: Farm) -> dict[str, str]:
    return {"prefect.resource.id": f"windcast.farm.{safe_name(farm.name)}"}


@flow(name="windcast-monitor", persist_result=False)
def monitor(request: Request, at: str | None = None) -> dict[str, Any]:
    """Log each station's health to MLflow, and raise an event past the farm file's limits."""
    farm = request.farm()
    with farm_turn(farm):
        now = parse_moment(at or "now", farm)
        watch = Monitor(farm)
        reports = watch.check(now, request.stations)
        events: dict[str, dict[str, Any]] = {}
        if alarmed := {report.station: report.breaches for report in reports if report.alarm}:
            events[ALARM] = {"breaches": alarmed}
        if stale := [report.station for report in reports if report.stale]:
            events[STALE_DATA] = {"stations": stale}
            watch.warnings.append(f"The data of {listed(stale)} is older than monitor.data_age.")
        for event, payload in events.items():
            log(f"{event}: {payload}")
            emit_event(event, farm_resource(farm) | {"prefect.resource.name": farm.name}, payload=payload)
        EventsWorker.instance().wait_until_empty()
        watch.note_alarms(reports, now)
    about = {"farm": farm.name, "at": now, "alarm": ALARM in events, "events": list(events)}
    return about | {"stations": [asdict(report) for report in reports], "warnings": watch.warnings}
