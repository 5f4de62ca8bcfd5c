"""Says how a run went: in Prefect's UI, to `windcast status` and to the farm's webhook."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from prefect import Flow, State
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import FlowRun
from prefect.events import emit_event
from prefect.events.worker import EventsWorker
from prefect.logging.loggers import flow_run_logger

from windcast.config import Farm
from windcast.config.operations import MonitorLimits, Timeouts
from windcast.config.urls import file_at
from windcast.config.yaml_files import read_yaml
from windcast.errors import InputError
from windcast.findings import Finding, error
from windcast.flows.request import Request
from windcast.operations import records, webhook
from windcast.operations.failures import findings_of
from windcast.runtime.recovery import current_run, deadline
from windcast.storage.home import safe_name


@dataclass
class FlowOutcome:
    """What a flow has found, from which its tags, its record and the webhook's states derive."""

    findings: list[Finding]
    is_look: bool = False  # it says nothing of today, so neither `status` nor the webhook hears of it


def farm_resource(farm: Farm) -> dict[str, str]:
    """The resource by which Prefect's events and automations name a farm."""
    return {"prefect.resource.id": f"windcast.farm.{safe_name(farm.name)}"}


def emit(farm: Farm, event: str, payload: dict[str, Any]) -> None:
    """Sends a Prefect event about the farm, and waits until it is out."""
    emit_event(event, farm_resource(farm) | {"prefect.resource.name": farm.name}, payload=payload)
    EventsWorker.instance().wait_until_empty()


@contextmanager
def reported(flow: str, request: Request) -> Iterator[FlowOutcome]:
    """Reports the findings of a flow's work, however it ends. A deployment's run gets its time limit here."""
    run, outcome = current_run(), FlowOutcome([])
    with deadline(
        time_limit(flow, request), lambda why: _report(run, flow, request, [error("failure", why)])
    ):
        try:
            if flow != "forecast":  # which is spared the import of Apprise
                outcome.findings += webhook.mistyped(addressee(run, request)[1])
            yield outcome
        except Exception as cause:
            _report(run, flow, request, outcome.findings + findings_of(cause))
            raise
        # By name and tags, since a state of another name would rename Prefect's Completed event too.
        if states := webhook.states_of(outcome.findings):
            with get_client(sync_client=True) as client:
                now = client.read_flow_run(run.id)
                client.update_flow_run(
                    run.id, name=f"{now.name} ({', '.join(states)})", tags={*now.tags, *states}
                )
        if not outcome.is_look:
            _report(run, flow, request, outcome.findings)


def report_crash(flow: Flow, flow_run: FlowRun, state: State) -> None:
    """Reports a run whose process was killed. It is Prefect's hook, which the worker calls."""
    if flow_run.deployment_id:
        request, crash = (
            Request(**flow_run.parameters["request"]),
            error("failure", state.message or "Crashed."),
        )
        _report(flow_run, flow.name.removeprefix("windcast-"), request, [crash])


def time_limit(flow: str, request: Request) -> timedelta | None:
    """The farm file's limit for a scheduled run of that flow."""
    with suppress(InputError):  # the flow itself says what is wrong with the file
        return getattr(request.farm().schedule.timeout, flow)
    return getattr(Timeouts(), flow)


def _report(run: FlowRun, flow: str, request: Request, findings: list[Finding]) -> None:
    """Tells `status` and the webhook, and adds to `findings` whatever goes wrong with that."""
    farm_name, urls = addressee(run, request)
    states, unreported = webhook.states_of(findings), []
    if farm_name and run.deployment_id:
        ending = records.FAILED if "failed" in states else records.DEGRADED if states else records.COMPLETED
        about = {
            "flow": flow,
            "horizon": request.horizon,
            "outcome": ending,
            "detail": webhook.detail_of(findings),
        }
        unreported += records.note(farm_name, records.topic_of(f"run-{flow}", request.horizon), about)
    if farm_name and urls:
        # A run for some stations says nothing of the others, so it has a state of its own.
        subject = " ".join(filter(None, [flow, request.horizon, *sorted(request.stations)]))
        unreported += webhook.announce(farm_name, urls, subject, findings)
    for finding in unreported:
        flow_run_logger(run).warning("%s", finding)
    findings += unreported


def addressee(run: FlowRun, request: Request) -> tuple[str | None, webhook.Urls]:
    """The farm's name and webhook, as far as even a faulty farm file, or else the deployment, gives them."""
    with suppress(InputError):
        farm = request.farm()
        return farm.name, farm.monitor.webhook
    with suppress(ValueError, LookupError, TypeError):
        keys = read_yaml(file_at(request.farm_file))
        urls = MonitorLimits(webhook=keys["monitor"]["webhook"]).webhook
        return str(request.changes.get("name", keys["name"])), urls
    if not run.deployment_id:
        return None, None
    with get_client(sync_client=True) as client:
        return client.read_deployment(run.deployment_id).name.partition(".")[0], None
