"""The backfill flow: a backtest for each station and season. It registers nothing, so no champion moves."""

from concurrent.futures import ThreadPoolExecutor, as_completed
from contextvars import copy_context
from typing import Any

from prefect import flow

from windcast._support.credentials import redact
from windcast._support.progress import announce
from windcast.data.validation import Validation
from windcast.errors import TooLittleDataError, WindcastError
from windcast.findings import concerning, findings_in
from windcast.flows.outcomes import time_limit
from windcast.flows.partitions import (
    DONE,
    FAILED,
    PENDING,
    TOO_LITTLE_DATA,
    Partition,
    plan_partitions,
    summary,
)
from windcast.flows.plan import Plan, make_plan
from windcast.flows.request import Request
from windcast.flows.stages import Run, conclude, evaluate, fit_all, open_run, validate
from windcast.forecasting.forecaster import Forecaster
from windcast.runtime.jobs import JobRunner
from windcast.runtime.recovery import deadline, farm_lock
from windcast.runtime.runners import current_runner, task_runner
from windcast.storage.store import Ref, Store
from windcast.tasks.group import Fit
from windcast.tasks.placement import CPU, log
from windcast.tasks.training import model_folder
from windcast.tasks.validation import EXPECTATIONS, ValidationJob, validation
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
    # These values may come straight from Prefect's form, so the flow makes its plan itself.
    plan = make_plan(
        "backfill", request.replaced(stations=stations or request.stations), start or None, stop or None
    )
    with deadline(time_limit("backfill", request)), farm_lock(plan.farm), Store.default().in_use():
        unfetched = [] if dry_run else fetch_history(plan.farm)
        partitions = plan_partitions(plan, seasons or [], years or [], force)
        if not dry_run and any(partition.status == PENDING for partition in partitions):
            _run_side_by_side(plan, partitions)
    for each in partitions:
        log(f"{each.station}, {each.season} {each.year}: {each.status}. {each.detail}")
    result = summary(plan, partitions, dry_run, [*unfetched, *current_runner().findings])
    if failed := result["counts"].get(FAILED):
        raise PartitionsFailed(f"{failed} of {len(partitions)} partitions failed.", result)
    if not dry_run and set(result["counts"]) == {TOO_LITTLE_DATA}:
        raise TooLittleDataError(f"No partition can be run. {partitions[-1].detail}")
    return result


def _run_side_by_side(plan: Plan, partitions: list[Partition]) -> None:
    """Each batch goes through the stages in a thread of its own, so none waits for another's stage."""
    jobs, store, runner = JobRunner(quiet=True), Store.default(), current_runner()
    jobs.require_workers(plan.recipes)
    [readings] = jobs.run(validation, [ValidationJob(store, plan.farm, None)])
    batches = _batches(plan, partitions, Validation.load(store.folder(readings) / EXPECTATIONS))
    slots = max(sum(runner.slots().values()), runner.place(CPU).slots)
    announce("partitions", 0, len(batches))
    with ThreadPoolExecutor(slots + SPARE_THREADS) as threads:
        futures = [
            threads.submit(copy_context().run, _run_batch, plan, each, jobs, readings) for each in batches
        ]
        try:
            for done, future in enumerate(as_completed(futures), 1):
                future.result()
                announce("partitions", done, len(batches))
        except BaseException:
            jobs.stop.set()
            threads.shutdown(cancel_futures=True)
            raise


def _batches(plan: Plan, partitions: list[Partition], report: Validation) -> list[list[Partition]]:
    """The partitions that are fitted together, where one of them is pending.

    A recipe for the whole farm fits all sound stations of a period together, even those that are done.
    """
    batches: dict[object, list[Partition]] = {}
    for each in partitions:
        if each.status != TOO_LITTLE_DATA:
            is_sound = all(finding.severity != "error" for finding in report.of([each.station]).findings)
            together = plan.recipes[0].scope == "farm" and is_sound
            batches.setdefault((each.start, None if together else each.station), []).append(each)
    return [batch for batch in batches.values() if any(each.status == PENDING for each in batch)]


def _run_batch(plan: Plan, batch: list[Partition], jobs: JobRunner, readings: Ref) -> None:
    first, request = batch[0], plan.request.replaced(stations=[each.station for each in batch])
    plan = plan.model_copy(update={"request": request, "start": first.start, "stop": first.stop})
    run_ids: dict[tuple[str, str], str] = {}
    try:
        with open_run(plan, first.tags, jobs) as run:
            run_ids = run.log.run_ids
            validated = validate(run, readings)
            fits = fit_all(run, validated)
            findings = findings_in(conclude(run, validated.stations, evaluate(run, validated, fits)))
            for each in batch:
                run_id = run_ids[fits[0].name, each.station]
                tags = each.fingerprint_tags(_neighbours(run, fits[0], each.station))
                run.log.tracker.log(run_id, tags=tags)
                each.take_result(DONE, run.log.tracker.client.get_run(run_id))
                each.findings = concerning([each.station], findings)
    except Exception as error:  # one partition's failure, whatever it is, must not stop the others
        for each in batch:
            each.status = TOO_LITTLE_DATA if isinstance(error, TooLittleDataError) else FAILED
            each.detail = redact(str(error)) or type(error).__name__
            each.run_id = run_ids.get((plan.recipes[0].name, each.station))


def _neighbours(run: Run, fit: Fit, station: str) -> list[str]:
    """The other stations that a station's own model reads."""
    if fit.recipe.scope == "farm":  # the fingerprint covers every station
        return []
    return Forecaster.load(model_folder(run.store.folder(fit.trained[fit.cut_offs[0]]), station)).neighbours
