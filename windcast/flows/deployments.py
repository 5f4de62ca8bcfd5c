"""Creates or updates a farm's deployments, and the automations around them."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect import Flow
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy, StateType
from prefect.events.actions import ChangeFlowRunState, RunDeployment
from prefect.events.schemas.automations import AutomationCore, EventTrigger
from prefect.exceptions import ObjectAlreadyExists
from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType
from prefect.workers.process import ProcessWorker

from windcast import __version__
from windcast.config import Farm
from windcast.config.operations import EACH_ORIGIN
from windcast.errors import ConfigError
from windcast.flows import scheduled
from windcast.flows.backfill import backfill
from windcast.flows.monitor import ALARM, farm_resource, monitor
from windcast.flows.request import Request
from windcast.flows.services import POOL
from windcast.storage.names import safe_name

FLOWS: dict[str, Flow] = {
    "retrain": scheduled.retrain,
    "forecast": scheduled.forecast,
    "monitor": monitor,
    "backfill": backfill,
}
SILENCE_OF_THE_DEAD = timedelta(minutes=10)  # a living flow run sends a heartbeat every three


@dataclass(frozen=True)
class FarmPlan:
    request: Request
    farm: Farm
    schedules: dict[str, Schedule]


def plan_deployments(requests: Sequence[Request]) -> list[FarmPlan]:
    """Check every farm before any is deployed."""
    plans: dict[str, FarmPlan] = {}
    for request in map(_anchored, requests):
        farm, _ = request.resolve()
        if farm.name in plans and plans[farm.name].request != request:
            raise ConfigError(
                f"{request.farm_file} and {plans[farm.name].request.farm_file} are both named {farm.name!r}."
                " Give each its own 'name'."
            )
        lines = {key: line for key, line in farm.schedule.model_dump().items() if line is not None}
        plans[farm.name] = FarmPlan(
            request, farm, {key: _cron(request, farm, key, lines[key]) for key in lines}
        )
    return list(plans.values())


def origins_cron(farm: Farm) -> str:
    """A cron line that fires at each origin of each horizon, and as seldom otherwise as one line allows."""
    spans = [spec.every for spec in (farm.forecast, *farm.horizons.values())]
    minutes = math.gcd(24 * 60, *(max(1, span // timedelta(minutes=1)) for span in spans))
    if minutes % 60:
        return f"*/{math.gcd(minutes, 60)} * * * *"
    return "0 0 * * *" if minutes == 24 * 60 else f"0 */{minutes // 60} * * *"


def deploy(plans: Sequence[FarmPlan], folder: Path | None = None) -> list[dict[str, Any]]:
    deployed = []
    with get_client(sync_client=True) as client:
        _create_pool(client)
        _automate(client, dead_run_automation())
        for plan in plans:
            ids = {job: _apply(client, plan, job, folder) for job in FLOWS}
            trigger = EventTrigger.model_validate({"expect": {ALARM}, "match": farm_resource(plan.farm)})
            action = RunDeployment(source="selected", deployment_id=ids["retrain"])
            name = f"windcast: retrain {safe_name(plan.farm.name)} on an alarm"
            _automate(client, AutomationCore(name=name, trigger=trigger, actions=[action]))
            deployed += [
                {
                    "farm": plan.farm.name,
                    "name": f"{FLOWS[job].name}/{safe_name(plan.farm.name)}",
                    "id": str(ids[job]),
                    "cron": plan.schedules[job].cron if job in plan.schedules else None,
                    "timezone": plan.farm.timezone,
                }
                for job in FLOWS
            ]
    return deployed


def dead_run_automation(silence: timedelta = SILENCE_OF_THE_DEAD) -> AutomationCore:
    """For a machine that has gone for good, whose processes nobody can look at."""
    trigger = {
        "posture": "Proactive",
        "match": {"prefect.resource.id": "prefect.flow-run.*"},
        "match_related": {"prefect.resource.role": "flow", "prefect.resource.name": "windcast-*"},
        "after": {"prefect.flow-run.heartbeat"},
        "expect": {"prefect.flow-run.*"},
        "for_each": {"prefect.resource.id"},
        "threshold": 1,
        "within": silence,
    }
    action = ChangeFlowRunState(state=StateType.CRASHED, message="Its heartbeat stopped.")
    name = "windcast: close runs whose heartbeat stopped"
    return AutomationCore(name=name, trigger=EventTrigger.model_validate(trigger), actions=[action])


def _anchored(request: Request) -> Request:
    """Each scheduled run starts in a new temporary folder."""
    recipes = [
        _absolute(name) if name.lower().endswith((".yaml", ".yml")) else name for name in request.recipes
    ]
    return request.model_copy(update={"farm_file": _absolute(request.farm_file), "recipes": recipes})


def _absolute(path: str) -> str:
    return str(Path(path).expanduser().absolute())


def _cron(request: Request, farm: Farm, key: str, line: str) -> Schedule:
    try:
        return Cron(origins_cron(farm) if line == EACH_ORIGIN else line, timezone=farm.timezone, slug=key)
    except ValueError:
        raise ConfigError(
            f"{request.farm_file}: schedule.{key}: {line!r} is not a cron line. Write it like '0 2 * * 1'."
        ) from None


def _create_pool(client: SyncPrefectClient) -> None:
    # Given a template, the server does not fetch one from the internet.
    template = ProcessWorker.get_default_base_job_template()
    with suppress(ObjectAlreadyExists):
        client.create_work_pool(WorkPoolCreate(name=POOL, type="process", base_job_template=template))


def _apply(client: SyncPrefectClient, plan: FarmPlan, job: str, folder: Path | None) -> UUID:
    parameters: dict[str, Any] = {"request": plan.request.model_dump(mode="json", exclude_defaults=True)}
    if job == "forecast" and folder:
        parameters["folder"] = _absolute(str(folder))
    # A scheduled run that finds another under way would only repeat it, as would a pile of late ones.
    collision = ConcurrencyLimitStrategy.ENQUEUE if job == "backfill" else ConcurrencyLimitStrategy.CANCEL_NEW
    deployment: Any = FLOWS[job].to_deployment(
        safe_name(plan.farm.name),
        work_pool_name=POOL,
        entrypoint_type=EntrypointType.MODULE_PATH,
        schedules=[plan.schedules[job]] if job in plan.schedules else [],
        parameters=parameters,
        concurrency_limit=ConcurrencyLimitConfig(limit=1, collision_strategy=collision),
        version=__version__,
    )
    applied = deployment.apply()
    if job not in plan.schedules:  # Prefect reads an empty list as no change
        for schedule in client.read_deployment_schedules(applied):
            if schedule.slug == job:
                client.delete_deployment_schedule(applied, schedule.id)
    return applied


def _automate(client: SyncPrefectClient, automation: AutomationCore) -> None:
    if found := client.read_automations_by_name(automation.name):
        # One that somebody has switched off stays off.
        whole = automation.model_dump(exclude={"owner_resource"}) | {"enabled": found[0].enabled}
        client.update_automation(found[0].id, AutomationCore.model_validate(whole))
    else:
        client.create_automation(automation)
