"""The audit flow: a recipe's honest score, beside what decomposing the whole series would have claimed."""

from collections.abc import Sequence
from typing import Any

from prefect import flow

from windcast.config import Recipe
from windcast.evaluation.details import FED_LIVE, WHOLE_SERIES
from windcast.flows.audit_plan import AuditPlan, resolve_audit
from windcast.flows.pipeline import Pipeline
from windcast.flows.request import Request
from windcast.flows.runners import task_runner
from windcast.tasks.audit import AuditJob
from windcast.tasks.audit import audit as audit_task
from windcast.tasks.evaluation import farm_folder

SCORES = {"causal": "", "whole_series": WHOLE_SERIES, "fed_live": FED_LIVE}  # and their recipes' endings


@flow(name="windcast-audit", task_runner=task_runner(), persist_result=False)
def audit(request: Request, start: str | None = None, stop: str | None = None) -> dict[str, Any]:
    """Score a recipe causally, with the whole series decomposed first, and that second model fed live."""
    farm, recipe = resolve_audit(request, start, stop)
    pipeline = _AuditPipeline(farm, "audit", {"windcast.audit": "causal"})
    with pipeline.running([recipe], request.stations, None, AuditPlan(start, stop)):
        summary = pipeline.summary()
    board = {row["recipe"]: row for row in summary["leaderboard"]}
    scores = {score: board.get(recipe.name + ending) for score, ending in SCORES.items()}
    return summary | {"recipe": recipe.name, "audit": scores}


class _AuditPipeline(Pipeline):
    def _evaluate(self, recipes: Sequence[Recipe]) -> None:
        jobs = [
            AuditJob(self.store, self.farm, u.prepared, u.stations, u.recipe, start, stop, u.trained[start])
            for u in self.units
            for start, stop in u.plan.periods
        ]
        self.further_tables = self.stages.run(audit_task, jobs)
        super()._evaluate(recipes)
        for unit in self.units:
            for station in unit.stations:
                for score in ("whole_series", "fed_live"):
                    self._log_twin(unit.recipe, station, score)

    def _log_twin(self, honest: Recipe, station: str, score: str) -> None:
        twin = honest.with_values({"name": honest.name + SCORES[score]})
        self.log.start(twin, station, self.validated.digest, self.validation.of([station]))
        self.log.recipe(twin, station)
        self.log.tracker.log(self.log.run_id(twin, station), tags={"windcast.audit": score})
        self.log.evaluation(twin, station, self.results_of(station), farm_folder(self.evaluated))
