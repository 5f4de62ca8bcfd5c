"""The backfill flow: a backtest for each station and season. It registers nothing, so no champion moves."""

from concurrent.futures import ThreadPoolExecutor, as_completed
from contextvars import copy_context
from dataclasses import dataclass
from typing import Any

from prefect import flow

from windcast._support.credentials import redact
from windcast._support.progress import announce
from windcast.config import Farm, Recipe
from windcast.config.recipe import Cleaning
from windcast.data.findings import Validation
from windcast.errors import ConfigError, TooLittleDataError, WindcastError
from windcast.findings import concerning
from windcast.flows import partitions as parts
from windcast.flows.outcomes import time_limit
from windcast.flows.partitions import Partition, Selection, plan_partitions
from windcast.flows.plan import BacktestPlan
from windcast.flows.plans.request import Request
from windcast.flows.stages import Pipeline
from windcast.forecasting.forecaster import Forecaster
from windcast.runtime.deadlines import deadline
from windcast.runtime.recovery import farm_lock
from windcast.runtime.runners import current_runner, task_runner
from windcast.runtime.stages import Stages
from windcast.storage.store import Store
from windcast.tasks.placement import CPU, log
from windcast.tasks.preprocessing import PreprocessingJob, preprocessing
from windcast.tasks.training import model_folder
from windcast.tasks.validation import REPORT, ValidationJob, validation
from windcast.weather.open_meteo.fetching import fetch_history

SPARE_THREADS = 1  # keeps the workers fed while another partition writes to MLflow


class PartitionsFailed(WindcastError):
    """Fails the flow run, after all partitions have had their turn."""

    def __init__(self, message: str, result: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.result = result or {}


@flow(name="windcast-backfill", task_runner=task_runner(), persist_result=False)
def backfill(
    request: Request,
    seasons: list[str] | None = None,
    years: list[int] | None = None,
    start: str | None = None,
    stop: str | None = None,
    force: bool = False,
    dry_run: bool = False,
    stations: list[str] | None = None,
) -> dict[str, Any]:
    """Retrain and forecast past periods. Seasons are winter, spring, summer and autumn; times are ISO."""
    farm, recipes = request.resolve()
    if len(recipes) > 1:
        raise ConfigError("backfill takes one recipe. To compare several, use `windcast backtest`.")
    selection = Selection.parse(farm, seasons or [], years or [], start, stop)
    with deadline(time_limit("backfill", request)), farm_lock(farm), Store.default().in_use():
        unfetched = [] if dry_run else fetch_history(farm)
        partitions = plan_partitions(farm, recipes[0], stations or request.stations, selection, force)
        if not dry_run and any(partition.status == parts.PENDING for partition in partitions):
            _Backfill(farm, recipes[0], Stages(quiet=True)).run(partitions)
    for each in partitions:
        log(f"{each.station}, {each.season} {each.year}: {each.status}. {each.detail}")
    result = parts.summary(farm, recipes[0], partitions, dry_run, [*unfetched, *current_runner().findings])
    if failed := result["counts"].get(parts.FAILED):
        raise PartitionsFailed(f"{failed} of {len(partitions)} partitions failed.", result)
    if not dry_run and set(result["counts"]) == {parts.TOO_LITTLE_DATA}:
        raise TooLittleDataError(f"No partition can be run. {partitions[-1].detail}")
    return result


def _has_errors(report: Validation, station: str) -> bool:
    return any(finding.severity == "error" for finding in report.of([station]).findings)


@dataclass(frozen=True)
class _Backfill:
    farm: Farm
    recipe: Recipe
    stages: Stages

    def run(self, partitions: list[Partition]) -> None:
        """Each batch goes through the stages in a thread of its own, so none waits for another's stage."""
        self.stages.require_workers([self.recipe])
        batches = self._batches(partitions, self._run_common_stages())
        runner = current_runner()
        slots = max(sum(runner.slots().values()), runner.place(CPU).slots)
        announce("partitions", 0, len(batches))
        with ThreadPoolExecutor(slots + SPARE_THREADS) as threads:
            futures = [threads.submit(copy_context().run, self._run_batch, batch) for batch in batches]
            try:
                for done, future in enumerate(as_completed(futures), 1):
                    future.result()
                    announce("partitions", done, len(batches))
            except BaseException:
                self.stages.stop.set()
                threads.shutdown(cancel_futures=True)
                raise

    def _run_common_stages(self) -> Validation:
        store = Store.default()
        [validated] = self.stages.run(validation, [ValidationJob(store, self.farm, None)])
        cleanings = (Cleaning(), self.recipe.cleaning)
        jobs = [PreprocessingJob(store, self.farm, validated, cleaning) for cleaning in cleanings]
        prepared = self.stages.run(preprocessing, jobs)
        self.stages.settled.update({ref.name: ref for ref in (validated, *prepared)})
        return Validation.load(store.folder(validated) / REPORT)

    def _batches(self, partitions: list[Partition], report: Validation) -> list[list[Partition]]:
        """A recipe for the whole farm fits a period's stations together, those already done included."""
        batches: dict[object, list[Partition]] = {}
        for each in partitions:
            if each.status != parts.TOO_LITTLE_DATA:
                together = self.recipe.scope == "farm" and not _has_errors(report, each.station)
                batches.setdefault((each.start, None if together else each.station), []).append(each)
        return [batch for batch in batches.values() if any(each.status == parts.PENDING for each in batch)]

    def _neighbours(self, pipeline: Pipeline, station: str) -> list[str]:
        if self.recipe.scope == "farm":  # its fingerprint covers every station
            return []
        [fit] = (ref for unit in pipeline.units if station in unit.stations for ref in unit.trained.values())
        return Forecaster.load(model_folder(pipeline.store.folder(fit), station)).neighbours

    def _run_batch(self, batch: list[Partition]) -> None:
        first, pipeline = batch[0], None
        try:
            pipeline = Pipeline(self.farm, "backtest", {"windcast.kind": parts.KIND} | first.tags)
            pipeline.stages, tracker = self.stages, pipeline.log.tracker
            plan = BacktestPlan(self.farm, first.start.isoformat(), first.stop.isoformat())
            with pipeline.running([self.recipe], [each.station for each in batch], None, plan):
                for each in batch:
                    run_id = pipeline.log.run_id(self.recipe, each.station)
                    name = f"{parts.KIND} {each.station} {each.season} {each.year}"
                    tags = each.fingerprint_tags(self._neighbours(pipeline, each.station))
                    tracker.log(run_id, tags=tags | {"mlflow.runName": name})
                    each.take_result(parts.DONE, tracker.client.get_run(run_id))
                    each.findings = concerning([each.station], pipeline.findings)
        except Exception as error:  # one partition's failure, whatever it is, must not stop the others
            for each in batch:
                each.status = parts.TOO_LITTLE_DATA if isinstance(error, TooLittleDataError) else parts.FAILED
                each.detail = redact(str(error)) or type(error).__name__
                each.run_id = pipeline.log.run_ids.get((self.recipe.name, each.station)) if pipeline else None
