"""Creates, updates and removes a farm's deployments, and the automations around them."""

import json
import math
import os
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import timedelta
from os import PathLike
from pathlib import Path
from typing import Any
from uuid import UUID

import pandas as pd
from prefect import Flow
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.actions import DeploymentUpdate, WorkPoolCreate
from prefect.client.schemas.filters import DeploymentFilter, FlowFilter, FlowRunFilter
from prefect.client.schemas.objects import ConcurrencyLimitConfig
from prefect.client.schemas.responses import DeploymentResponse
from prefect.deployments.runner import DeploymentApplyError
from prefect.events.actions import ChangeFlowRunState, RunDeployment
from prefect.events.schemas.automations import AutomationCore, EventTrigger
from prefect.exceptions import ObjectAlreadyExists, ObjectNotFound, PrefectHTTPStatusError
from prefect.schedules import Cron, Schedule
from prefect.types.entrypoint import EntrypointType
from prefect.workers.process import ProcessWorker

from windcast import __version__
from windcast._support.credentials import redact, without_logins
from windcast.config import Farm
from windcast.config.farm import FarmLike
from windcast.config.forecast import since_midnight
from windcast.config.grid import SEASONS
from windcast.config.operations import EACH_ORIGIN, is_url
from windcast.config.strict import with_values
from windcast.config.urls import file_at
from windcast.data.inputs import InputFiles
from windcast.data.readings import Readings
from windcast.errors import ConfigError, InputError, WindcastError
from windcast.findings import Finding, as_keys, degraded, note
from windcast.flows import scheduled
from windcast.flows.backfill import backfill
from windcast.flows.monitor import ALARM, monitor
from windcast.flows.outcomes import farm_resource
from windcast.flows.plan import make_plan
from windcast.flows.request import Request, require_lasting
from windcast.operations.delivery.destination import Destination
from windcast.operations.delivery.files import destination_of, require_not_deliverable
from windcast.operations.records import load, note_deployment, note_farm, require_own_name, with_members
from windcast.operations.webhook import mistyped
from windcast.reading.clocks import DAY, HOUR, MINUTE
from windcast.runtime.services import DEFAULT_QUEUE, POOL, QUEUE_SUFFIXES, check_names
from windcast.storage.home import safe_name
from windcast.storage.store import Store
from windcast.tracking.client import tracking_uri
from windcast.tracking.registry import CHAMPION, Registry, model_name

FLOWS: dict[str, Flow] = {
    "retrain": scheduled.retrain,
    "forecast": scheduled.forecast,
    "monitor": monitor,
    "backfill": backfill,
}
OUR_FLOWS = FlowFilter(name={"any_": [each.name for each in FLOWS.values()]})
ANY_DAY = pd.Timestamp("2024-06-19T12:00Z")
HEARTBEAT_TIMEOUT = timedelta(minutes=10)  # a living flow run sends a heartbeat every three
# What a container is told of this process's settings. It inherits none of its worker's.
PASSED_ON = r"WINDCAST_(STORE|ARTIFACTS|MLFLOW_URL)|MLFLOW_TRACKING_(URI|USERNAME)|AWS_ENDPOINT_URL"
# A mount's folder in the JSON of a Kubernetes manifest, or of Docker's `SOURCE:FOLDER`.
_MOUNT = r'(?:"mountPath": "|"[^":]+:)(/\w[^":]*)'


class FarmPlan:
    """A farm, or one of its further horizons, as it will be deployed."""

    def __init__(self, request: Request) -> None:
        self.request = request
        self.farm = request.farm()
        self.schedules = {job: self._schedules_of(job) for job in FLOWS}
        self.horizons = list(map(FarmPlan, request.each_horizon()[1:]))

    def deployments(self) -> list[tuple["FarmPlan", str]]:
        """The plan and job of each. Horizons share none, as its limit would cancel one of two due at once."""
        jobs = ("forecast", "monitor") if self.farm.members else FLOWS  # a portfolio has no models
        return [(self, job) for job in jobs] + [(each, "forecast") for each in self.horizons]

    def _schedules_of(self, job: str) -> list[Schedule]:
        """Prefect's schedules for a job, with the slugs JOB, JOB-2 and so on. A backfill has none."""
        farm = self.farm
        line = getattr(farm.schedule, job, None)
        crons = [] if line is None else [line]
        if line == EACH_ORIGIN:
            crons = own_origins_crons(farm) if job == "forecast" else [origins_cron(farm)]
        try:
            return [
                Cron(cron, timezone=farm.timezone, slug=f"{job}-{number}" if number > 1 else job)
                for number, cron in enumerate(crons, 1)
            ]
        except ValueError:
            key = f"horizons.{farm.horizon_name}.schedule" if farm.horizon_name else f"schedule.{job}"
            raise ConfigError(
                f"{self.request.farm_file}: {key}: {line!r} is not a cron line. Write it like '0 2 * * 1'."
            ) from None


class Target:
    """Where in Prefect the runs are sent. `dotted` has the job variables, by keys such as env.TZ."""

    def __init__(
        self, pool: str | None, queue: str | None, dotted: dict[str, Any], image: str | None
    ) -> None:
        self.pool = pool or POOL
        self.queue = queue
        self.image = image or dotted.get("image")
        if self.image:
            # With absolute paths, and with MLflow's login out of its URL.
            own = os.environ | {
                "MLFLOW_TRACKING_URI": tracking_uri(),
                "WINDCAST_STORE": str(Store.default().location),
            }
            passed = {f"env.{name}": own[name] for name in own if re.fullmatch(PASSED_ON, name)}
            dotted = passed | dotted | {"image": self.image}
        for key, value in dotted.items():
            if redact(str(value)) != str(value):
                raise ConfigError(
                    f"The job variable {key} holds a secret, which Prefect would store and show."
                    " Put the secret in the environment of the worker, or of the pool's containers."
                )
        self.job_variables = with_values({}, dotted)
        if isinstance(env := self.job_variables.get("env"), dict):  # Prefect takes only text there
            env |= {name: json.dumps(value) for name, value in env.items() if not isinstance(value, str)}
        check_names(pool, queue)

    def prepare_pool(self, client: SyncPrefectClient) -> list[str] | None:
        """Create a process pool that is missing, and refuse one of the wrong type.

        Returns the folders that the pool mounts in its containers; None for a process pool.
        """
        if not self.image:
            # Given a template, the server does not fetch one from the internet.
            template = ProcessWorker.get_default_base_job_template()
            with suppress(ObjectAlreadyExists):
                client.create_work_pool(
                    WorkPoolCreate(name=self.pool, type="process", base_job_template=template)
                )
        with suppress(ObjectNotFound):
            pool = client.read_work_pool(self.pool)
            if (pool.type != "process") == bool(self.image):
                described = json.dumps([self.job_variables.get("volumes"), pool.base_job_template])
                return re.findall(_MOUNT, described) if self.image else None
        raise ConfigError(
            f"--image needs a Docker or Kubernetes pool, and {self.pool!r} is none. Give --pool one, as"
            " `prefect work-pool create NAME --type docker` makes it."
            if self.image
            else f"The pool {self.pool!r} is of the type {pool.type}. Give --image an image that has"
            " windcast, or give --pool a pool of the type process."
        )

    def queue_of(self, job: str) -> str | None:
        """The job's work queue. None is the pool's default queue."""
        suffix = QUEUE_SUFFIXES[job]
        return f"{self.queue or DEFAULT_QUEUE}{suffix}" if suffix else self.queue


def plan_deployments(requests: Sequence[Request], folder: Path | None = None) -> list[FarmPlan]:
    """Check every farm before any is deployed. `folder` is to get their newest forecasts."""
    plans: dict[str, FarmPlan] = {}
    for given in [each for request in requests for each in (*request.of_farms(), request)]:
        _require_a_file(given)
        request = _with_absolute_paths(given)
        farm = request.farm() if request.of_farms() else make_plan("train", request).farm
        if (
            farm.name in plans
            and file_at(other := plans[farm.name].request.farm_file).resolve()
            != file_at(request.farm_file).resolve()
        ):
            raise ConfigError(
                f"{request.farm_file} and {other} are both named {farm.name!r}. Give each its own 'name'."
            )
        require_own_name(farm, request.farm_file)
        _require_storable_settings(request, farm)
        if faults := mistyped(farm.monitor.webhook):
            raise ConfigError(f"{request.farm_file}: {faults[0]}")
        plans[farm.name] = FarmPlan(request)
    _require_own_outputs(plans.values(), folder)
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
        times = [number * every for number in range(math.ceil(DAY / every))]
    hours: dict[int, list[str]] = {}
    for time in times:
        hours.setdefault(time % HOUR // MINUTE, []).append(str(time // HOUR))
    return [f"{minute} {','.join(own)} * * *" for minute, own in hours.items()]


def deploy(plans: Sequence[FarmPlan], folder: Path | None, target: Target, train: bool) -> dict[str, Any]:
    """Apply the plans, and with `train` queue a training for each farm that has no champion."""
    deployments, findings, retrainings = [], [], {}
    with get_client(sync_client=True) as client:
        mounts = target.prepare_pool(client)
        for plan in plans:
            require_lasting(plan.farm, mounts, folder)
        _automate(client, dead_run_automation())
        for plan in plans:
            name = plan.farm.name
            rows = [_apply(client, each, job, folder, target, mounts) for each, job in plan.deployments()]
            deployments += rows
            for deployment in farm_deployments(client, name):
                if all(str(deployment.id) != row["id"] for row in rows):
                    client.delete_deployment(deployment.id)
            findings += _note(plan)
            if plan.farm.members:
                continue
            retrainings[plan] = UUID(rows[0]["id"])
            trigger = EventTrigger(expect={ALARM}, match=farm_resource(plan.farm))
            action = RunDeployment(source="selected", deployment_id=retrainings[plan])
            _automate(client, AutomationCore(name=_alarm_automation(name), trigger=trigger, actions=[action]))
        untrained = []
        try:
            untrained = [plan for plan in retrainings if train and _lacks_champion(plan)]
        except Exception as error:  # whatever ails the tracker, the deployments stand
            text = redact(f"No training was queued, because the champions could not be looked up: {error}")
            findings.append(degraded("training_not_queued", text))
        trainings = [
            {"farm": plan.farm.name, "flow_run_id": _queue_once(client, retrainings[plan])}
            for plan in untrained
        ]
    return {"deployments": deployments, "trainings": trainings, "pool": target.pool} | as_keys(findings)


def undeploy(farms: Sequence[FarmLike]) -> dict[str, Any]:
    """Remove what `deploy` made. Each of `farms` is a farm or its name, and all are checked first."""
    deployments, automations, findings = [], [], []
    with get_client(sync_client=True) as client:
        for name in dict.fromkeys(_farm_name(client, each) for each in with_members(farms)):
            automations += _remove_automation(client, _alarm_automation(name))
            if not (found := farm_deployments(client, name)):
                findings.append(note("not_deployed", f"{name} is not deployed on this Prefect server."))
                continue
            for deployment in found:
                client.delete_deployment(deployment.id)
                deployments.append(f"{client.read_flow(deployment.flow_id).name}/{deployment.name}")
            findings += note_deployment(name, [])
        if not client.read_deployments(flow_filter=OUR_FLOWS, limit=1):
            automations += _remove_automation(client, dead_run_automation().name)
    return {"deployments": sorted(deployments), "automations": automations} | as_keys(findings)


def farm_deployments(client: SyncPrefectClient, farm_name: str) -> list[DeploymentResponse]:
    """All deployments of a farm, those of its further horizons included."""
    name, found = safe_name(farm_name), list[DeploymentResponse]()
    alike = DeploymentFilter(name={"like_": name})
    while page := client.read_deployments(flow_filter=OUR_FLOWS, deployment_filter=alike, offset=len(found)):
        found += page
    return [each for each in found if each.name.partition(".")[0] == name]


def dead_run_automation(silence: timedelta = HEARTBEAT_TIMEOUT) -> AutomationCore:
    """Closes the runs of a machine that has gone for good, whose processes nobody can look at."""
    trigger = EventTrigger(
        posture="Proactive",
        match={"prefect.resource.id": "prefect.flow-run.*"},
        match_related={"prefect.resource.role": "flow", "prefect.resource.name": "windcast-*"},
        after={"prefect.flow-run.heartbeat"},
        expect={"prefect.flow-run.*"},
        for_each={"prefect.resource.id"},
        threshold=1,
        within=silence,
    )
    action = ChangeFlowRunState(state="CRASHED", message="Its heartbeat stopped.")
    name = "windcast: close runs whose heartbeat stopped"
    return AutomationCore(name=name, trigger=trigger, actions=[action])


def _with_absolute_paths(request: Request) -> Request:
    """The request as a scheduled run needs it, which starts in a new temporary folder."""
    recipes = [
        _absolute(name) if name.lower().endswith((".yaml", ".yml")) else name for name in request.recipes
    ]
    return request.replaced(farm_file=_absolute(request.farm_file), recipes=recipes)


def _absolute(path: str | Path) -> str:
    return str(file_at(path).absolute())


def _require_own_outputs(plans: Collection[FarmPlan], folder: Path | None) -> None:
    """No forecast in `folder` may land on an input or a delivery, and no farm's file on another farm's."""
    inputs = [InputFiles(plan.farm) for plan in plans] if folder else []
    writers: dict[tuple[str, str | None], str] = {}  # by place and account
    for plan in plans:
        for farm in (each.farm for each in (plan, *plan.horizons)):
            # Whether paths with a station collide depends on the data, so that shows at delivery.
            whole = [each for each in farm.deliver if not each.has_placeholder("station")]
            destinations = [destination_of(farm, each, "", ANY_DAY, ANY_DAY) for each in whole]
            if folder:
                newest = folder / f"{scheduled.deployment_name(farm)}.csv"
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
    """Refuse a farm that a scheduled run, in a process of its own, could not read anew."""
    farm = request.farm()
    # A portfolio's own frame is empty, as its readings are those of its farms.
    if any(source.frame and len(source.frame.rows) for source in farm.sources):
        raise ConfigError(
            f"{farm.name!r} cannot be deployed, as it reads a `frame`: a DataFrame lives only in this"
            " process, and a scheduled run needs new data. Write a farm file with `path` or `sql` there."
        )
    if not request.farm_file:
        raise ConfigError(
            f"{farm.name!r} cannot be deployed without a farm file, which each scheduled run reads. Write its"
            " keys to a YAML file, as yaml.safe_dump does with a dict, and deploy that file."
        )


def _require_storable_settings(request: Request, farm: Farm) -> None:
    """Refuse a `--set` that holds a secret, or with which no training would be promoted."""
    for key, value in request.changes.items():
        is_delivery = key.partition(".")[0] in ("deliver", "horizons")
        has_login = without_logins(str(value)) != str(value)
        if has_login or (is_delivery and re.search(r"://\S*[@?]", str(value))):
            raise ConfigError(
                f"--set {key} has a URL with a login or a query, which Prefect would store and show."
                " Put it in the farm file."
            )
    if changed := request.changed_keys(farm.forecast.step):
        raise ConfigError(
            f"With --set of {', '.join(changed)}, no scheduled training would be promoted. Put it in"
            f" {request.farm_file}."
        )


def _note(plan: FarmPlan) -> list[Finding]:
    """Record the schedules for `windcast status`, which asks no Prefect server, and return the findings."""
    farm = plan.farm
    schedules = [
        {"flow": job, "horizon": each.farm.horizon_name, "cron": cron, "timezone": farm.timezone}
        for each, job in plan.deployments()
        if job != "backfill"
        for cron in [schedule.cron for schedule in each.schedules[job]] or [None]
    ]
    findings = note_farm(farm, plan.request.farm_file) + note_deployment(farm.name, schedules)
    if farm.retention.model_dump(exclude_none=True) and not plan.schedules["monitor"]:
        text = f"{farm.name} has no schedule.monitor to apply its `retention`. Use `windcast prune --farm`."
        findings.append(note("retention_unapplied", text))
    return findings


def _apply(
    client: SyncPrefectClient,
    plan: FarmPlan,
    job: str,
    folder: Path | None,
    target: Target,
    mounts: list[str] | None,
) -> dict[str, Any]:
    """Create or update one deployment, and return its row of the result."""
    farm, name = plan.farm, scheduled.deployment_name(plan.farm)
    request = plan.request.replaced(mounts=mounts)
    parameters: dict[str, Any] = {"request": request.model_dump(mode="json", exclude_defaults=True)}
    if job == "forecast" and plan.horizons:
        parameters["further_horizons"] = False
    if job == "forecast" and folder:
        parameters["folder"] = str(folder)
    # A scheduled run that finds another under way would only repeat it, as would a pile of late ones.
    collision = "ENQUEUE" if job == "backfill" else "CANCEL_NEW"
    schedules = plan.schedules[job]
    deployment: Any = FLOWS[job].to_deployment(
        name,
        work_pool_name=target.pool,
        work_queue_name=target.queue_of(job),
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
        form = client.read_deployment(applied).parameter_openapi_schema or {}
        _add_choices(form, farm)
        update = DeploymentUpdate(parameter_openapi_schema=form, enforce_parameter_schema=False)
        client.update_deployment(applied, update)
    # Prefect keeps the schedules that an update leaves out. Those that a person added there are theirs.
    for old in client.read_deployment_schedules(applied):
        if re.fullmatch(rf"{job}(-\d+)?", old.slug or "") and all(old.slug != new.slug for new in schedules):
            client.delete_deployment_schedule(applied, old.id)
    return {
        "farm": farm.name,
        "name": f"{FLOWS[job].name}/{name}",
        "id": str(applied),
        "cron": "; ".join(str(each.cron) for each in schedules) or None,
        "timezone": farm.timezone,
    }


def _lacks_champion(plan: FarmPlan) -> bool:
    """Whether one of the farm's horizons has no champion at any station."""
    registry = Registry()
    for each in (plan, *plan.horizons):
        stations = each.request.stations or registry.stations(each.farm)
        if not any(registry.aliased(model_name(each.farm, station), CHAMPION) for station in stations):
            return True
    return False


def _queue_once(client: SyncPrefectClient, deployment_id: UUID) -> str:
    """The id of a first training that waits or runs, which is queued unless an earlier `deploy` has."""
    tags = ["first-training"]
    waiting = FlowRunFilter(
        deployment_id={"any_": [deployment_id]},
        tags={"all_": tags},
        state={"type": {"any_": ["SCHEDULED", "PENDING", "RUNNING"]}},
    )
    found = client.read_flow_runs(flow_run_filter=waiting)
    return str((found[0] if found else client.create_flow_run_from_deployment(deployment_id, tags=tags)).id)


def _farm_name(client: SyncPrefectClient, given: FarmLike) -> str:
    if not isinstance(given, str | PathLike) or is_url(str(given)) or Path(given).expanduser().is_file():
        return load(given).name
    if not farm_deployments(client, str(given)):
        raise ConfigError(f"{given} is neither a farm file nor the name of a deployed farm.")
    return str(given)


def _alarm_automation(farm_name: str) -> str:
    return f"windcast: retrain {safe_name(farm_name)} on an alarm"


def _automate(client: SyncPrefectClient, automation: AutomationCore) -> None:
    if found := client.read_automations_by_name(automation.name):
        # One that somebody has switched off stays off.
        whole = automation.model_dump(exclude={"owner_resource"}) | {"enabled": found[0].enabled}
        client.update_automation(found[0].id, AutomationCore.model_validate(whole))
    else:
        client.create_automation(automation)


def _remove_automation(client: SyncPrefectClient, name: str) -> list[str]:
    found = [each for each in client.read_automations_by_name(name) if each.name == name]
    for automation in found:
        client.delete_automation(automation.id)
    return [name] * len(found)


def _add_choices(schema: dict[str, Any], farm: Farm) -> None:
    """Put lists to pick from into the flow's parameter schema, in place of free JSON."""
    fields = schema["properties"]
    for name, choices in (("seasons", list(SEASONS)), ("stations", _stations(farm))):
        if choices:
            kept = {key: fields[name][key] for key in ("title", "position")}
            items = {"type": "string", "enum": choices}
            fields[name] = kept | {"type": "array", "items": items, "description": "None means all."}


def _stations(farm: Farm) -> list[str]:
    if isinstance(farm.capacity, dict):
        return list(farm.capacity)
    with suppress(InputError):  # the data may be mended or arrive before the first run
        return list(Readings.read(farm.model_copy(update={"weather": None, "references": {}})).stations)
    return []
