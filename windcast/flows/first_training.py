"""Queues a training for each deployed farm that has no champion, so that it need not wait for its cron."""

from collections.abc import Sequence
from uuid import UUID

from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter

from windcast._support.credentials import redact
from windcast.findings import Finding, degraded
from windcast.flows.deployments import FarmPlan
from windcast.flows.scheduled import deployment_name, retrain
from windcast.tracking.registry import CHAMPION, Registry, model_name

TAG = "first-training"


def queue_trainings(plans: Sequence[FarmPlan]) -> tuple[list[dict[str, str]], list[Finding]]:
    """The trainings that wait or run, and findings."""
    try:
        untrained = [plan.farm for plan in plans if not all(map(_has_champion, (plan, *plan.horizons)))]
    except Exception as error:  # whatever ails the tracker, the deployments stand
        text = redact(f"No training was queued, because the champions could not be looked up: {error}")
        return [], [degraded("training_not_queued", text)]
    queued = {farm.name: _queue(f"{retrain.name}/{deployment_name(farm)}") for farm in untrained}
    return [{"farm": name, "flow_run_id": str(run_id)} for name, run_id in queued.items()], []


def _has_champion(plan: FarmPlan) -> bool:
    registry = Registry()
    stations = plan.request.stations or registry.stations(plan.farm)
    return any(registry.aliased(model_name(plan.farm, station), CHAMPION) for station in stations)


def _queue(name: str) -> UUID:
    """Unless an earlier `deploy` has."""
    with get_client(sync_client=True) as client:
        deployment = client.read_deployment_by_name(name)
        ours = {"deployment_id": {"any_": [deployment.id]}, "tags": {"all_": [TAG]}}
        unfinished = {"state": {"type": {"any_": ["SCHEDULED", "PENDING", "RUNNING"]}}}
        found = client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(ours | unfinished))
        return (found[0] if found else client.create_flow_run_from_deployment(deployment.id, tags=[TAG])).id
