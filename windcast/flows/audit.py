"""The audit flow: a recipe's honest score, beside what each leak would have claimed."""

from collections.abc import Sequence
from typing import Any

from prefect import flow

from windcast.config import Recipe
from windcast.evaluation.audit.twins import ridge_recipe
from windcast.evaluation.details import FED_LIVE, MEASURED_INPUTS, RIDGE_TWIN, WHOLE_SERIES
from windcast.flows.plans.audit import AuditPlan, leaks_of, resolve_audit
from windcast.flows.plans.request import Request
from windcast.flows.stages import Pipeline
from windcast.runtime.runners import task_runner
from windcast.storage.atomic import read_json
from windcast.tasks.audit import AuditJob
from windcast.tasks.audit import audit as audit_task
from windcast.tasks.evaluation import SUMMARY, farm_folder

SCORES = {"causal": "", "whole_series": WHOLE_SERIES, "fed_live": FED_LIVE}  # and their recipes' endings
ALL_SCORES = SCORES | {"measured_inputs": MEASURED_INPUTS}


@flow(name="windcast-audit", task_runner=task_runner(), persist_result=False)
def audit(request: Request, start: str | None = None, stop: str | None = None) -> dict[str, Any]:
    """Score a recipe and its ridge twin causally, and with each leak that they can have."""
    farm, recipe = resolve_audit(request, start, stop)
    pipeline = _AuditPipeline(farm, "audit", {"windcast.audit": "causal"})
    with pipeline.running([recipe], request.stations, None, AuditPlan(start, stop)):
        summary = pipeline.summary()
    board, name = {row["recipe"]: row for row in summary["leaderboard"]}, recipe.name
    return summary | {
        "recipe": name,
        "audit": {score: board.get(name + ending) for score, ending in SCORES.items()},
        "measured_inputs": board.get(name + MEASURED_INPUTS),
        "ridge_twin": {score: board.get(name + RIDGE_TWIN + ending) for score, ending in ALL_SCORES.items()},
    }


class _AuditPipeline(Pipeline):
    def _evaluate(self, recipes: Sequence[Recipe]) -> None:
        leaks = leaks_of(self.farm, recipes[0])
        fits = [(None, True), *((leak, ridge) for leak in leaks for ridge in (False, True))]
        jobs = [
            AuditJob(
                self.store, self.farm, u.prepared, u.stations, u.recipe, start, stop, u.trained[start], *fit
            )
            for u in self.units
            for start, stop in u.plan.periods
            for fit in fits
        ]
        self.further_tables = self.stages.run(audit_task, jobs)
        super()._evaluate(recipes)
        scored = {row["recipe"] for row in read_json(farm_folder(self.evaluated) / SUMMARY)["leaderboard"]}
        for unit in self.units:
            for prefix, recipe in (("", unit.recipe), ("ridge_twin.", ridge_recipe(unit.recipe))):
                for score, ending in ALL_SCORES.items():
                    if (name := recipe.name + ending) in scored - {unit.recipe.name}:
                        self._log_runs(recipe.with_values({"name": name}), unit.stations, prefix + score)

    def _log_runs(self, twin: Recipe, stations: Sequence[str], score: str) -> None:
        for station in stations:
            self.log.start(twin, station, self.validated.digest, self.validation.of([station]))
            if RIDGE_TWIN not in twin.name:  # whose penalty is chosen in the fit, so the recipe lacks it
                self.log.recipe(twin, station)
            self.log.tracker.log(self.log.run_id(twin, station), tags={"windcast.audit": score})
            self.log.evaluation(twin, station, self.results_of(station), farm_folder(self.evaluated))
