"""Creates or updates a farm's deployments, and the automations around them."""

import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any
from uuid import UUID

import pandas as pd
from prefect import Flow
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.actions import DeploymentUpdate, WorkPoolCreate
from prefect.client.schemas.filters import DeploymentFilter, FlowFilter
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy, StateType
from prefect.client.schemas.responses import DeploymentResponse
from prefect.deployments.runner import DeploymentApplyError
from prefect.events.actions import ChangeFlowRunState, RunDeployment
from prefect.events.schemas.automations import AutomationCore, EventTrigger
from prefect.exceptions import ObjectAlreadyExists, PrefectHTTPStatusError
from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType
from prefect.workers.process import ProcessWorker

from windcast import __version__
from windcast._support.credentials import redact, without_logins
from windcast.config import Farm
from windcast.config.gates import since_midnight
from windcast.config.operations import EACH_ORIGIN
from windcast.config.strict import with_values
from windcast.data.inputs import Inputs
from windcast.errors import ConfigError, WindcastError
from windcast.findings import Finding
from windcast.flows import scheduled
from windcast.flows.backfill import backfill
from windcast.flows.backfill_form import with_choices
from windcast.flows.monitor import ALARM, farm_resource, monitor
from windcast.flows.plans.request import Request
from windcast.operations.delivery.destination import Destination
from windcast.operations.delivery.files import destination_of
from windcast.operations.delivery.owners import require_not_deliverable
from windcast.operations.names import require_own_name
from windcast.operations.status.records import note_deployment, note_farm
from windcast.runtime.services import POOL, checked_name
from windcast.storage.names import safe_name

FLOWS: dict[str, Flow] = {
    "retrain": scheduled.retrain,
    "forecast": scheduled.forecast,
    "monitor": monitor,
    "backfill": backfill,
}
OUR_FLOWS = FlowFilter.model_validate({"name": {"any_": [each.name for each in FLOWS.values()]}})
MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
ANY_DAY = pd.Timestamp("2024-06-19T12:00Z")
HEARTBEAT_TIMEOUT = timedelta(minutes=10)  # a living flow run sends a heartbeat every three


@dataclass(frozen=True)
class FarmPlan:
    request: Request
    farm: Farm
    schedules: dict[str, Schedule]  # by slug: the job's name, and for its further lines `JOB-2` and so on
    horizons: tuple["FarmPlan", ...] = ()  # each has a forecast deployment of its own

    def schedules_of(self, job: str) -> list[Schedule]:
        return [schedule for slug, schedule in self.schedules.items() if slug.partition("-")[0] == job]


@dataclass(frozen=True)
class Target:
    """Where in Prefect the runs are sent."""

    pool: str = POOL
    queue: str | None = None
    job_variables: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def checked(cls, pool: str | None, queue: str | None, dotted: dict[str, Any]) -> "Target":
        for key, value in dotted.items():
            if redact(str(value)) != str(value):
                raise ConfigError(
                    f"--job-variable {key} holds a secret, which Prefect would store and show."
                    " Put it in the worker's environment."
                )
        variables = with_values({}, dotted)
        if isinstance(env := variables.get("env"), dict):  # Prefect takes only text there
            variables["env"] = {name: v if isinstance(v, str) else json.dumps(v) for name, v in env.items()}
        return cls(checked_name("--pool", pool) or POOL, checked_name("--queue", queue), variables)


def plan_deployments(requests: Sequence[Request], folder: Path | None = None) -> list[FarmPlan]:
    """Check every farm before any is deployed. `folder` is to get their newest forecasts."""
    plans: dict[str, FarmPlan] = {}
    for request in requests:
        _require_a_file(request)
    for request in map(_with_absolute_paths, requests):
        farm, _ = request.resolve()
        if farm.name in plans and plans[farm.name].request != request:
            raise ConfigError(
                f"{request.farm_file} and {plans[farm.name].request.farm_file} are both named {farm.name!r}."
                " Give each its own 'name'."
            )
        require_own_name(farm, request.farm_file)
        _require_no_credentials(request)
        if changed := request.changed_keys(farm.forecast.step):
            raise ConfigError(
                f"With --set of {', '.join(changed)}, no scheduled training would be promoted. Put it in"
                f" {request.farm_file}."
            )
        schedules = _schedules(request, farm)
        further = [(each, each.farm()) for each in scheduled.each_horizon(request)[1:]]
        horizons = tuple(FarmPlan(*pair, _schedules(*pair)) for pair in further)
        plans[farm.name] = FarmPlan(request, farm, schedules, horizons)
    _require_own_outputs(list(plans.values()), folder)
    return list(plans.values())


def origins_cron(farm: Farm) -> str:
    """A cron line that fires at each origin of each horizon, and as seldom otherwise as one line allows."""
    specs = (farm.forecast, *farm.horizons.values())
    spans = [span for spec in specs for span in [*map(since_midnight, spec.at)] or [max(spec.every, MINUTE)]]
    minutes = math.gcd(24 * 60, *(span // MINUTE for span in spans))
    if minutes % 60:
        return f"*/{math.gcd(minutes, 60)} * * * *"
    return "0 0 * * *" if minutes == 24 * 60 else f"0 */{minutes // 60} * * *"


def own_origins_crons(farm: Farm) -> list[str]:
    """The cron lines that fire at the origins of `farm.forecast`, and only then if that is daily or more."""
    every, times = farm.forecast.every, [since_midnight(gate) for gate in farm.forecast.at]
    if not times:
        one_line_is_exact = not HOUR % every or not (every % HOUR or DAY % every)
        if one_line_is_exact or every > DAY or every % MINUTE:
            return [origins_cron(farm.model_copy(update={"horizons": {}}))]
        times = [count * every for count in range(math.ceil(DAY / every))]
    hours: dict[int, list[str]] = {}
    for time in times:
        hours.setdefault(time % HOUR // MINUTE, []).append(str(time // HOUR))
    return [f"{minute} {','.join(own)} * * *" for minute, own in hours.items()]


def deploy(
    plans: Sequence[FarmPlan], folder: Path | None = None, target: Target | None = None
) -> tuple[list[dict[str, Any]], list[Finding]]:
    deployed, findings, target = [], [], target or Target()
    with get_client(sync_client=True) as client:
        _create_pool(client, target.pool)
        _automate(client, dead_run_automation())
        for plan in plans:
            rows = {
                job: _apply(client, plan, job, safe_name(plan.farm.name), folder, target) for job in FLOWS
            }
            # Not schedules of one deployment: its limit would cancel one of two horizons that fire together.
            further = [
                _apply(client, each, "forecast", scheduled.deployment_name(each.farm), folder, target)
                for each in plan.horizons
            ]
            deployed += [*rows.values(), *further]
            for deployment in farm_deployments(client, plan.farm.name):
                if all(str(deployment.id) != row["id"] for row in deployed):
                    client.delete_deployment(deployment.id)
            trigger = EventTrigger.model_validate({"expect": {ALARM}, "match": farm_resource(plan.farm)})
            action = RunDeployment(source="selected", deployment_id=UUID(rows["retrain"]["id"]))
            name = alarm_automation_name(plan.farm.name)
            _automate(client, AutomationCore(name=name, trigger=trigger, actions=[action]))
            findings += _note(plan)
    return deployed, findings


def alarm_automation_name(farm_name: str) -> str:
    return f"windcast: retrain {safe_name(farm_name)} on an alarm"


def farm_deployments(client: SyncPrefectClient, farm_name: str) -> list[DeploymentResponse]:
    """All deployments of a farm, those of its further horizons included."""
    name, found = safe_name(farm_name), list[DeploymentResponse]()
    alike = DeploymentFilter.model_validate({"name": {"like_": name}})
    while page := client.read_deployments(flow_filter=OUR_FLOWS, deployment_filter=alike, offset=len(found)):
        found += page
    return [each for each in found if each.name.partition(".")[0] == name]


def dead_run_automation(silence: timedelta = HEARTBEAT_TIMEOUT) -> AutomationCore:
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


def _with_absolute_paths(request: Request) -> Request:
    """Each scheduled run starts in a new temporary folder."""
    recipes = [
        _absolute(name) if name.lower().endswith((".yaml", ".yml")) else name for name in request.recipes
    ]
    return request.model_copy(update={"farm_file": _absolute(request.farm_file), "recipes": recipes})


def _absolute(path: str) -> str:
    return str(Path(path).expanduser().absolute())


def _require_own_outputs(plans: Sequence[FarmPlan], folder: Path | None) -> None:
    """No forecast in `folder` may land on an input or a delivery, and no farm's file on another farm's."""
    inputs = [Inputs(plan.farm) for plan in plans] if folder else []
    writers: dict[tuple[str, str | None], str] = {}  # by place and account
    for plan in plans:
        for farm in (each.farm for each in (plan, *plan.horizons)):
            # Whether paths with a station collide depends on the data, so that shows at delivery.
            whole = [each for each in farm.deliver if not each.has_placeholder("station")]
            destinations = [destination_of(farm, each, "", ANY_DAY, ANY_DAY) for each in whole]
            if folder:
                newest = folder.expanduser() / f"{scheduled.deployment_name(farm)}.csv"
                require_not_deliverable(newest, plan.farm)
                for each in inputs:
                    each.require_apart(newest)
                destinations.append(Destination(newest))
            for destination in destinations:
                writer = writers.setdefault((destination.place, destination.account), farm.name)
                if writer != farm.name:
                    raise ConfigError(
                        f"{writer!r} and {farm.name!r} would both write to files such as {destination.place}."
                        " Put {farm} in the path under `deliver`."
                    )


def _require_a_file(request: Request) -> None:
    """A scheduled run starts in a process of its own, and reads the farm anew."""
    farm = request.farm()
    if any(source.frame for source in farm.sources):
        raise ConfigError(
            f"{farm.name!r} cannot be deployed, as it reads a `frame`: a DataFrame lives only in this"
            " process, and a scheduled run needs new data. Write a farm file with `path` or `sql` there."
        )
    if not request.farm_file:
        raise ConfigError(
            f"{farm.name!r} cannot be deployed without a farm file, which each scheduled run reads. Write its"
            " keys to a YAML file, as yaml.safe_dump does with a dict, and deploy that file."
        )


def _require_no_credentials(request: Request) -> None:
    for key, value in request.changes.items():
        is_delivery = key.partition(".")[0] in ("deliver", "horizons")
        has_login = without_logins(str(value)) != str(value)
        if has_login or (is_delivery and re.search(r"://\S*[@?]", str(value))):
            raise ConfigError(
                f"--set {key} has a URL with a login or a query, which Prefect would store and show."
                " Put it in the farm file."
            )


def _schedules(request: Request, farm: Farm) -> dict[str, Schedule]:
    schedules = {}
    for job, line in farm.schedule.model_dump(exclude={"timeout"}).items():
        lines = [] if line is None else [line]
        if line == EACH_ORIGIN:
            lines = own_origins_crons(farm) if job == "forecast" else [origins_cron(farm)]
        for number, cron in enumerate(lines, 1):
            slug = f"{job}-{number}" if number > 1 else job
            try:
                schedules[slug] = Cron(cron, timezone=farm.timezone, slug=slug)
            except ValueError:
                key = f"horizons.{farm.horizon_name}.schedule" if farm.horizon_name else f"schedule.{job}"
                raise ConfigError(
                    f"{request.farm_file}: {key}: {line!r} is not a cron line. Write it like '0 2 * * 1'."
                ) from None
    return schedules


def _note(plan: FarmPlan) -> list[Finding]:
    """For `windcast status`, which asks no Prefect server."""
    jobs = [(plan, job) for job in ("retrain", "forecast", "monitor")]
    jobs += [(each, "forecast") for each in plan.horizons]
    schedules = [
        {"flow": job, "horizon": each.farm.horizon_name, "cron": cron, "timezone": each.farm.timezone}
        for each, job in jobs
        for cron in [schedule.cron for schedule in each.schedules_of(job)] or [None]
    ]
    return note_farm(plan.farm, plan.request.farm_file) + note_deployment(plan.farm.name, schedules)


def _create_pool(client: SyncPrefectClient, name: str) -> None:
    # Given a template, the server does not fetch one from the internet.
    template = ProcessWorker.get_default_base_job_template()
    with suppress(ObjectAlreadyExists):
        client.create_work_pool(WorkPoolCreate(name=name, type="process", base_job_template=template))


def _apply(
    client: SyncPrefectClient, plan: FarmPlan, job: str, name: str, folder: Path | None, target: Target
) -> dict[str, Any]:
    parameters: dict[str, Any] = {"request": plan.request.model_dump(mode="json", exclude_defaults=True)}
    if job == "forecast" and plan.horizons:
        parameters["further_horizons"] = False
    if job == "forecast" and folder:
        parameters["folder"] = _absolute(str(folder))
    # A scheduled run that finds another under way would only repeat it, as would a pile of late ones.
    collision = ConcurrencyLimitStrategy.ENQUEUE if job == "backfill" else ConcurrencyLimitStrategy.CANCEL_NEW
    schedules = plan.schedules_of(job)
    deployment: Any = FLOWS[job].to_deployment(
        name,
        work_pool_name=target.pool,
        work_queue_name=target.queue,
        job_variables=target.job_variables,
        entrypoint_type=EntrypointType.MODULE_PATH,
        schedules=schedules,
        parameters=parameters,
        concurrency_limit=ConcurrencyLimitConfig(limit=1, collision_strategy=collision),
        version=__version__,
    )
    try:
        applied = deployment.apply()
    except (DeploymentApplyError, PrefectHTTPStatusError) as error:  # for a new one, and for an update
        raise WindcastError(redact(f"Prefect refuses {FLOWS[job].name}/{name}: {error}")) from None
    if job == "backfill":
        # Not enforced, since a station may join the data before the next `deploy`. The flow checks its own.
        form = with_choices(client.read_deployment(applied).parameter_openapi_schema or {}, plan.farm)
        update = DeploymentUpdate(parameter_openapi_schema=form, enforce_parameter_schema=False)
        client.update_deployment(applied, update)
    # Prefect keeps the schedules that an update leaves out. Those that a person added there are theirs.
    for schedule in client.read_deployment_schedules(applied):
        if re.fullmatch(rf"{job}(-\d+)?", schedule.slug or "") and schedule.slug not in plan.schedules:
            client.delete_deployment_schedule(applied, schedule.id)
    return {
        "farm": plan.farm.name,
        "name": f"{FLOWS[job].name}/{name}",
        "id": str(applied),
        "cron": "; ".join(str(schedule.cron) for schedule in schedules) or None,
        "timezone": plan.farm.timezone,
    }


def _automate(client: SyncPrefectClient, automation: AutomationCore) -> None:
    if found := client.read_automations_by_name(automation.name):
        # One that somebody has switched off stays off.
        whole = automation.model_dump(exclude={"owner_resource"}) | {"enabled": found[0].enabled}
        client.update_automation(found[0].id, AutomationCore.model_validate(whole))
    else:
        client.create_automation(automation)
