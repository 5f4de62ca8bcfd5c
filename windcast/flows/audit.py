"""The audit flow: a recipe's honest score, beside what each leak would have claimed."""

from pathlib import Path
from typing import Any

from prefect import flow

from windcast.data.validation import Validation
from windcast.evaluation.audit.leaks import Leak
from windcast.evaluation.audit.twins import ridge_recipe
from windcast.evaluation.details import FED_LIVE, MEASURED_INPUTS, RIDGE_TWIN, WHOLE_SERIES
from windcast.flows.plan import Plan
from windcast.flows.stages import Run, Validated, conclude, evaluate, fit_all, open_run, validate
from windcast.runtime.runners import task_runner
from windcast.storage.atomic import read_json
from windcast.tasks.audit import AuditJob
from windcast.tasks.audit import audit as audit_task
from windcast.tasks.evaluation import SUMMARY, farm_folder
from windcast.tasks.group import Fit
from windcast.tasks.validation import EXPECTATIONS

# The scores, and what their rows add to the recipe's name.
SCORES = {
    "causal": "",
    "whole_series": WHOLE_SERIES,
    "fed_live": FED_LIVE,
    "measured_inputs": MEASURED_INPUTS,
}


@flow(name="windcast-audit", task_runner=task_runner(), persist_result=False)
def audit(plan: Plan, leaks: list[Leak]) -> dict[str, Any]:
    """Score a recipe and its ridge twin causally, and with each of the `leaks`."""
    twins = [(None, True), *((leak, ridge) for leak in leaks for ridge in (False, True))]
    with open_run(plan, {"windcast.audit": "causal"}) as run:
        validated = validate(run)
        fits = fit_all(run, validated)
        jobs = [
            AuditJob(
                run.store,
                plan.farm,
                fit.prepared,
                fit.stations,
                fit.recipe,
                start,
                stop,
                fit.trained[start],
                *twin,
            )
            for fit in fits
            for start, stop in fit.periods
            for twin in twins
        ]
        evaluated = evaluate(run, validated, fits, run.jobs.run(audit_task, jobs))
        _log_twins(run, validated, fits, evaluated)
        result = conclude(run, validated.stations, evaluated)
    board, name = {row["recipe"]: row for row in result["leaderboard"]}, plan.recipes[0].name
    own = {score: board.get(name + ending) for score, ending in SCORES.items()}
    twin = {score: board.get(name + RIDGE_TWIN + ending) for score, ending in SCORES.items()}
    return result | {
        "recipe": name,
        "measured_inputs": own.pop("measured_inputs"),
        "audit": own,
        "ridge_twin": twin,
    }


def _log_twins(run: Run, validated: Validated, fits: list[Fit], evaluated: Path) -> None:
    """Give each row of the leaderboard beside the honest one its own MLflow runs."""
    scored = {row["recipe"] for row in read_json(farm_folder(evaluated) / SUMMARY)["leaderboard"]}
    report = Validation.load(run.store.folder(validated.readings) / EXPECTATIONS)
    for fit in fits:
        for prefix, recipe in (("", fit.recipe), ("ridge_twin.", ridge_recipe(fit.recipe))):
            for score, ending in SCORES.items():
                if recipe.name + ending not in scored - {fit.name}:
                    continue
                twin = recipe.with_values({"name": recipe.name + ending})
                run.log.start(
                    twin, fit.stations, validated.readings, report, {"windcast.audit": prefix + score}
                )
                if not prefix:  # a ridge twin chooses its penalty in the fit, so its recipe lacks that
                    run.log.recipe(twin, fit.stations)
                run.log.evaluation(twin.name, fit.stations, evaluated)
