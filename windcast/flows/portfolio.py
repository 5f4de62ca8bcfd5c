"""The flow that scores a portfolio's total and groups, once its farms have been fitted."""

from typing import Any

from prefect import flow

from windcast.config import Farm
from windcast.config.portfolio import Portfolio
from windcast.errors import WindcastError
from windcast.findings import findings_in
from windcast.flows.plan import Plan
from windcast.flows.stages import Run, conclude, open_run
from windcast.operations.records import note_farm, require_own_name
from windcast.runtime.runners import task_runner
from windcast.storage.atomic import read_json
from windcast.tasks.evaluation import FITS, STORED_FITS, SUMMARY, EvaluationJob, station_folder
from windcast.tasks.portfolio import PortfolioJob, portfolio_evaluation
from windcast.tracking.runs import EVALUATION, finished_runs


@flow(name="windcast-portfolio", task_runner=task_runner(), persist_result=False)
def portfolio(plan: Plan, farms: list[dict[str, Any]], tags: dict[str, str] | None = None) -> dict[str, Any]:
    """Score the sums, with an MLflow run for each. `farms` have their `farm`, `evaluation` and `findings`."""
    book = plan.farm
    assert isinstance(book, Portfolio)
    members = {farm.name: farm for farm in book.farms}
    findings = [finding.within(each["farm"]) for each in farms for finding in findings_in(each)]
    require_own_name(book, plan.request.farm_file)
    noted = note_farm(book, plan.request.farm_file) if plan.kind == "train" else []
    with open_run(plan, tags) as run:
        jobs = [_evaluation(run, members[each["farm"]], each["evaluation"]) for each in farms]
        job = PortfolioJob(run.store, book, jobs[0].kind, [], findings, farms=jobs)
        [ref] = run.jobs.run(portfolio_evaluation, [job])
        evaluated = run.store.folder(ref)
        # A backfill skips what is done, and so does not log the same scores twice.
        finished = finished_runs(book.name, plan.kind) if plan.kind == "backfill" else []
        if all(each.data.tags.get(EVALUATION) != ref.name for each in finished):
            for recipe in job.recipes:
                for name in book.groups:
                    run.log.begin(recipe, name)
                run.log.evaluation(recipe, list(book.groups), evaluated)
        groups = {
            name: read_json(station_folder(evaluated, name) / SUMMARY) for name in list(book.groups)[1:]
        }
        return conclude(run, list(book.groups), evaluated, noted) | {"groups": groups}


def _evaluation(run: Run, farm: Farm, name: str) -> EvaluationJob:
    """The job whose output has that name, as far as a replay needs it."""
    if ref := run.store.find(name):
        fits = STORED_FITS.validate_json((run.store.folder(ref) / FITS).read_bytes())
        needed = (each for fit in fits for each in (fit.prepared, fit.measured, *fit.trained.values()))
        if all(run.store.find(each.name) for each in needed):
            return EvaluationJob(
                run.store, farm, "train" if run.plan.kind == "train" else "backtest", fits, []
            )
    raise WindcastError(f"The fits of {farm.name!r} are no longer in the store. Run it again with --force.")
