"""Says how a run went: in Prefect's UI, to `windcast status` and to the farm's webhook."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any

from prefect import Flow, State
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import FlowRun
from prefect.events import emit_event
from prefect.events.worker import EventsWorker
from prefect.logging.loggers import flow_run_logger

from windcast._support.credentials import redact
from windcast.config import Farm
from windcast.config.operations import Timeouts, checked_webhook
from windcast.config.yaml_files import read_yaml
from windcast.errors import InputError
from windcast.findings import Finding, error, troubles
from windcast.flows.plans.request import Request
from windcast.operations import webhook
from windcast.operations.failures import findings_of
from windcast.operations.status import records
from windcast.runtime.deadlines import current_run, deadline
from windcast.storage.names import safe_name


@dataclass
class Outcome:
    """What a flow has found, from which its tags, its record and the webhook's states derive."""

    findings: list[Finding] = field(default_factory=list)
    is_look: bool = False  # it says nothing of today, so neither `status` nor the webhook hears of it

    @property
    def states(self) -> list[str]:
        return webhook.states_of(self.findings)

    @property
    def detail(self) -> str:
        return redact(" ".join(map(str, troubles(self.findings))))


def farm_resource(farm: Farm) -> dict[str, str]:
    return {"prefect.resource.id": f"windcast.farm.{safe_name(farm.name)}"}


def emit(farm: Farm, event: str, payload: dict[str, Any]) -> None:
    emit_event(event, farm_resource(farm) | {"prefect.resource.name": farm.name}, payload=payload)
    EventsWorker.instance().wait_until_empty()


@contextmanager
def reported(job: str, request: Request) -> Iterator[Outcome]:
    """Wraps a flow's work. A deployment's run also gets its time limit here."""
    run, outcome = current_run(), Outcome()
    with deadline(time_limit(job, request), lambda why: _report(run, job, request, _failure(why))):
        try:
            yield outcome
        except Exception as cause:
            outcome.findings += findings_of(cause)
            _report(run, job, request, outcome)
            raise
        if outcome.states:
            _mark(run, outcome.states)
        if not outcome.is_look:
            _report(run, job, request, outcome)


def report_crash(flow: Flow, flow_run: FlowRun, state: State) -> None:
    """Prefect's hook, which the worker calls for a run whose process was killed."""
    if flow_run.deployment_id:
        request = Request.model_validate(flow_run.parameters["request"])
        _report(flow_run, flow.name.removeprefix("windcast-"), request, _failure(state.message or "Crashed."))


def time_limit(job: str, request: Request) -> timedelta | None:
    limits = Timeouts()
    with suppress(InputError):  # the flow itself says what is wrong with the file
        limits = request.farm().schedule.timeout
    return getattr(limits, job)


def _failure(why: str) -> Outcome:
    return Outcome([error("failure", why)])


def _mark(run: FlowRun, states: list[str]) -> None:
    """By name and tags. A state of another name would rename Prefect's Completed event too."""
    with get_client(sync_client=True) as client:
        now = client.read_flow_run(run.id)
        client.update_flow_run(run.id, name=f"{now.name} ({', '.join(states)})", tags={*now.tags, *states})


def _report(run: FlowRun, job: str, request: Request, outcome: Outcome) -> None:
    farm_name, url = addressee(run, request)
    states, detail, findings = outcome.states, outcome.detail, list[Finding]()
    if farm_name and run.deployment_id:
        completed = records.DEGRADED if states else records.COMPLETED
        ending = records.FAILED if webhook.FAILED in states else completed
        findings += records.note_run(farm_name, job, request.horizon, ending, detail)
    if farm_name and url:
        # A run for some stations says nothing of the others, so it has a state of its own.
        subject = " ".join(filter(None, (job, request.horizon, *sorted(request.stations))))
        findings += webhook.announce_state(farm_name, url, subject, states, detail)
    for finding in findings:
        flow_run_logger(run).warning("%s", finding)
    outcome.findings += findings


def addressee(run: FlowRun, request: Request) -> tuple[str | None, str | None]:
    """The farm's name and webhook, as far as even a faulty farm file, or else the deployment, gives them."""
    with suppress(InputError):
        farm = request.farm()
        return farm.name, farm.monitor.webhook
    with suppress(ValueError, LookupError, TypeError):
        keys = read_yaml(Path(request.farm_file))
        return str(request.changes.get("name", keys["name"])), checked_webhook(keys["monitor"]["webhook"])
    if run.deployment_id is None:
        return None, None
    with get_client(sync_client=True) as client:
        return client.read_deployment(run.deployment_id).name.partition(".")[0], None
