"""Experiments and runs: one experiment a farm, one run a station, trials as child runs."""

import json
import math
import re
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from windcast._support.credentials import redact
from windcast.config import Farm
from windcast.config.quantities import format_duration
from windcast.errors import WindcastError
from windcast.findings import Finding, as_keys, troubles
from windcast.storage.owners import OWNER, has_died, this_process
from windcast.tracking.client import artifact_root, is_missing, open_client, tracking_uri

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

EVALUATION = "windcast.evaluation"  # the name in the store of the output that a run's scores are from
FLOW_RUN = "prefect.flow_run_id"
NOT_FOUND = "RESOURCE_DOES_NOT_EXIST"  # one of MLflow's error codes
OUTCOME, TROUBLES = "windcast.outcome", "windcast.findings"  # tags of a run
# A run's name is made of these tags of ours, as in "north T1 24h auto backfill winter 2024".
_NAMING = ("farm", "station", "horizon", "recipe", "search", "kind", "trial", "season", "year")
_IN_POWER = r"(^scores|^persistence|^by_lead|references/.*)/(reference_)?(mae|rmse|mse|bias)(_mean)?$"
_IN_MONEY = r"/(cost|difference(_low|_high)?)$"
_TRIAL_STATUS = {"complete": "FINISHED", "pruned": "KILLED", "failed": "FAILED"}
Metrics = Mapping[str, float | Mapping[int, float]]  # a number, or a number for each step


@dataclass(frozen=True)
class Tracker:
    """Logs to a farm's experiment. It holds no connection or active run, so it works in any process."""

    uri: str = field(repr=False)
    experiment_id: str

    @classmethod
    def for_farm(cls, farm_name: str) -> "Tracker":
        uri = tracking_uri()
        client = open_client(uri)
        if (experiment := client.get_experiment_by_name(farm_name)) is None:
            with ignoring("RESOURCE_ALREADY_EXISTS"):  # another run was first
                client.create_experiment(
                    farm_name, artifact_root(uri), {"mlflow.experimentKind": "custom_model_development"}
                )
            experiment = client.get_experiment_by_name(farm_name)
        if experiment is None or experiment.lifecycle_stage != "active":
            raise WindcastError(
                f"The MLflow experiment {farm_name!r} is deleted. Restore it, or rename the farm."
            )
        return cls(uri, experiment.experiment_id)

    @property
    def client(self) -> "MlflowClient":
        return open_client(self.uri)

    def open(self, kind: str, farm: Farm, station: str, tags: Mapping[str, str] = {}) -> str:
        """Starts a station's run, and returns its id. `tags` may give its `windcast.recipe`."""
        return self.start(
            kind, _ours(farm=farm.name, station=station, horizon=horizon_label(farm)) | dict(tags)
        )

    def start(self, kind: str, tags: Mapping[str, str]) -> str:
        """Starts a run that is named after its tags, and returns its id."""
        tags = {OWNER: this_process(), "mlflow.source.name": "windcast", "windcast.kind": kind, **tags}
        name = " ".join(filter(None, (tags.get(f"windcast.{key}") for key in _NAMING)))
        # MLflow's column for names holds 250 characters.
        return self.client.create_run(self.experiment_id, run_name=name[:250], tags=tags).info.run_id

    def runs(self, condition: str) -> list["Run"]:
        return all_pages(self.client.search_runs, [self.experiment_id], condition)

    def end(self, run_id: str, error: BaseException | None = None) -> None:
        """End a run as finished, as failed for an exception, or as killed for an interruption."""
        status = "FINISHED"
        if error is not None:
            message = redact(str(error))[:4000] or type(error).__name__
            self.log(run_id, tags={"windcast.error": message, OUTCOME: "failed"})
            status = "FAILED" if isinstance(error, Exception) else "KILLED"
        self.client.set_terminated(run_id, status)

    def log(
        self,
        run_id: str,
        params: Mapping[str, Any] | None = None,
        metrics: Metrics | None = None,
        tags: Mapping[str, Any] | None = None,
        at: pd.Timestamp | None = None,
        outdated: Mapping[str, int] = {},
    ) -> None:
        """Nested `params` become dotted keys. Metrics that are not finite numbers are left out.

        The `outdated` metrics get NaN at their step unless they are given, so that none looks current.
        """
        from mlflow.entities import Metric, Param, RunTag

        now = int((time.time() if at is None else at.timestamp()) * 1000)
        points = [
            Metric(_key(name), float(value), now, int(step))
            for name, series in (metrics or {}).items()
            for step, value in (series.items() if isinstance(series, Mapping) else [(0, series)])
            if isinstance(value, int | float) and math.isfinite(value)
        ]
        given = {point.key for point in points}
        points += [Metric(key, math.nan, now, step) for key, step in outdated.items() if key not in given]
        flat = {_key(name): value for name, value in _flatten(params or {})}
        settings = [Param(name, redact(str(value))[:6000]) for name, value in flat.items()]
        labels = [RunTag(name, redact(str(value))[:5000]) for name, value in (tags or {}).items()]
        self.client.log_batch(run_id, points, settings, labels)

    def log_findings(self, run_id: str, findings: Sequence[Finding]) -> None:
        """Tag the run as ok or degraded, and with the kinds that degrade it. An artifact has them all."""
        kinds = dict.fromkeys(finding.kind for finding in troubles(findings))
        self.log(run_id, tags={OUTCOME: "degraded" if kinds else "ok", TROUBLES: ",".join(kinds)})
        said = [replace(each, place=redact(each.place), text=redact(each.text)) for each in findings]
        self.log_json(run_id, as_keys(said), "findings.json")

    def log_dataset(self, run_id: str, farm: Farm, digest: str) -> None:
        """The farm's data as the run's input. Its source is where the measurements are, without a login."""
        from mlflow.entities import Dataset, DatasetInput

        source = farm.measurements
        uri = redact(" ".join(source.patterns) or str(source.sql or "DataFrame"))[:5000]
        kind = "local" if source.is_on_disk else "remote"
        inputs = [DatasetInput(Dataset(farm.name, digest, kind, json.dumps({"uri": uri})))]
        with ignoring("BAD_REQUEST"):  # another run has entered the same data set at this moment
            return self.client.log_inputs(run_id, inputs)
        self.client.log_inputs(run_id, inputs)

    def log_file(self, run_id: str, file: Path, into: str | None = None) -> None:
        self.client.log_artifact(run_id, str(file), into)

    def log_json(self, run_id: str, value: Any, name: str) -> None:
        self.client.log_dict(run_id, value, name)

    def log_trials(self, run_id: str, search: str, trials: Sequence[Mapping[str, Any]]) -> None:
        """A child run for each trial that has none yet."""
        children = f"tags.`mlflow.parentRunId` = '{run_id}' and tags.`windcast.search` = '{search}'"
        if len(trials) == 1:
            children += f" and tags.`windcast.trial` = '{trials[0]['number']}'"
        logged = {run.data.tags["windcast.trial"] for run in self.runs(children)}
        of_parent = self.client.get_run(run_id).data.tags
        shared = _ours(**{key: of_parent.get(f"windcast.{key}") for key in _NAMING if key != "kind"})
        minimised = "objective" if search == "tuning" else "entropy"
        for trial in trials:
            if (number := str(trial["number"])) not in logged:
                error = redact(trial["error"] or "")[:4000]
                own = _ours(
                    search=search, trial=number, phase=trial["phase"], state=trial["state"], error=error
                )
                child = self.start("trial", shared | own | {"mlflow.parentRunId": run_id})
                self.log(child, trial["values"], {minimised: trial["value"], "fit_seconds": trial["seconds"]})
                self.client.set_terminated(child, _TRIAL_STATUS[trial["state"]])


def all_pages(search: Callable[..., Any], *arguments: Any) -> list[Any]:
    """All that one of the client's searches finds."""
    found = list(page := search(*arguments))
    while page.token:
        found += (page := search(*arguments, page_token=page.token))
    return found


@contextmanager
def ignoring(*error_codes: str) -> Iterator[None]:
    """Like `suppress`, for MLflow, whose errors differ only in their code."""
    from mlflow.exceptions import MlflowException

    try:
        yield
    except MlflowException as error:
        if error.error_code not in error_codes:
            raise


def finished_runs(farm_name: str, kind: str) -> list["Run"]:
    """A farm's finished runs of one kind. It creates neither the experiment nor the database."""
    uri = tracking_uri()
    if is_missing(uri) or not (experiment := open_client(uri).get_experiment_by_name(farm_name)):
        return []
    condition = f"tags.`windcast.kind` = '{kind}' and attributes.status = 'FINISHED'"
    return Tracker(uri, experiment.experiment_id).runs(condition)


def close_dead_runs(flow_has_ended: Callable[[str], bool]) -> None:
    """End the runs that a killed process left RUNNING. Another machine's are known dead by their flow run."""
    if is_missing(uri := tracking_uri()):
        return
    client = open_client(uri)
    experiments = [experiment.experiment_id for experiment in client.search_experiments()]
    running = f"attributes.status = 'RUNNING' and tags.`{OWNER}` != ''"
    for run in all_pages(client.search_runs, experiments, running):
        tags = run.data.tags
        dead = has_died(tags[OWNER]) or (FLOW_RUN in tags and flow_has_ended(tags[FLOW_RUN]))
        # Another user's run is theirs to close, and a deleted one takes no changes.
        with ignoring("PERMISSION_DENIED", NOT_FOUND, "INVALID_PARAMETER_VALUE"):
            # It may have ended in good order since the search.
            if dead and client.get_run(run.info.run_id).info.status == "RUNNING":
                Tracker(uri, run.info.experiment_id).end(run.info.run_id, SystemExit("Its process died."))


def _ours(**tags: str | None) -> dict[str, str]:
    """The tags that have a value, under our prefix."""
    return {f"windcast.{key}": value for key, value in tags.items() if value}


def horizon_label(farm: Farm) -> str:
    """The horizon's name, or else what it covers: "tomorrow", or a length such as "24h"."""
    return farm.horizon_name or farm.forecast.covers or format_duration(farm.forecast.horizon)


def with_units(metrics: Mapping[str, Any], farm: Farm) -> Mapping[str, Any]:
    """The scores with the farm's unit or currency after each name that depends on it, as in `mae_kW`.

    Runs of all farms share one table, in which a name must have one unit. `mse` is in the unit's square.
    """
    units = {_IN_POWER: farm.unit, _IN_MONEY: farm.prices and farm.prices.currency}
    for pattern, unit in units.items():
        metrics = {
            f"{name}_{unit}" if unit and re.search(pattern, name) else name: value
            for name, value in metrics.items()
        }
    return metrics


def _flatten(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        elif value is not None:
            yield f"{prefix}{key}", value


def _key(name: str) -> str:
    """The name as a key of MLflow's, which takes few characters and reads it as a path."""
    return "/".join(re.sub(r"[^\w\-. ]|^\.+", "_", part) or "_" for part in name.split("/"))[:250]


def record_failure(farm_name: str, horizon: str | None, error: Exception) -> None:
    """Logs a training run that has failed with `error`. It never raises."""
    with suppress(Exception):  # the tracker may be what failed, and must not hide the first error
        tracker = Tracker.for_farm(farm_name)
        tracker.end(tracker.start("train", _ours(farm=farm_name, horizon=horizon)), error)


@contextmanager
def failure_recorded(farm: Farm, kind: type[Exception] = Exception) -> Iterator[None]:
    """Logs a failed training run if the block raises an error of that `kind`."""
    try:
        yield
    except kind as error:
        record_failure(farm.name, horizon_label(farm), error)
        raise
