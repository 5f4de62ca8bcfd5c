"""The study flow: a backtest of many variants of a recipe, which outlives the failure of some."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from prefect import Task, flow

from windcast.config import Farm, Recipe
from windcast.errors import WindcastError
from windcast.findings import Finding
from windcast.flows.plan import BacktestPlan, Planner
from windcast.flows.plans.request import Request
from windcast.flows.plans.study import resolve_study
from windcast.flows.stages import Pipeline
from windcast.runtime.runners import task_runner
from windcast.tasks.group import SearchJob
from windcast.tuning.entrants import Entrants
from windcast.tuning.settings import NO_SEARCH, scaled


@flow(name="windcast-study", task_runner=task_runner(), persist_result=False)
def study(
    request: Request, name: str, start: str, stop: str, refit: str = "never", only: list[str] | None = None
) -> dict[str, Any]:
    """Rank a study's entrants, or those in `only`, with persistence on the origins in [start, stop)."""
    farm, entrants = resolve_study(request, name, only or [])
    pipeline = _StudyPipeline(farm, entrants)
    with pipeline.running(entrants.recipes, request.stations, None, BacktestPlan(farm, start, stop, refit)):
        failed = [{"entrant": entrant, "error": str(error)} for entrant, error in pipeline.failed.items()]
        return pipeline.summary() | {"study": entrants.study, "failed": failed}


class _StudyPipeline(Pipeline):
    is_study = True

    def __init__(self, farm: Farm, entrants: Entrants) -> None:
        super().__init__(farm, "backtest", {"windcast.study": entrants.study})
        self.entrants = entrants
        self.failed: dict[str, Exception] = {}

    def _preprocess(self, recipes: Sequence[Recipe], plan: Planner) -> None:
        preprocess = super()._preprocess

        def stage(names: list[str]) -> None:
            preprocess([recipe for recipe in recipes if recipe.name in names], plan)

        self._run_dropping_failures(stage)

    def _search(self, task: Task, job: type[SearchJob]) -> None:
        search = partial(super()._search, task, job)
        self._run_dropping_failures(lambda names: search())

    def _train(self) -> None:
        centre, train = self.entrants.recipes[0].name, super()._train
        tuned = {unit.stations: unit.recipe for unit in self.units if unit.recipe.name == centre}

        def stage(names: list[str]) -> None:
            for unit in self.units:
                if move := self.entrants.around_tuned.get(name := unit.recipe.name):
                    if not tuned:
                        raise WindcastError(f"It varies the tuned values of {centre}, which failed.")
                    unit.recipe = scaled(tuned[unit.stations], *move).with_values(NO_SEARCH | {"name": name})
            train()

        self._run_dropping_failures(stage)

    def _evaluate(self, recipes: Sequence[Recipe]) -> None:
        for name, cause in self.failed.items():
            self.findings.append(
                Finding("entrant_failed", "error", "", f"{name} failed and is left out: {cause}")
            )
        super()._evaluate([recipe for recipe in recipes if recipe.name not in self.failed])

    def _run_dropping_failures(self, stage: Callable[[list[str]], None]) -> None:
        """Run a stage for all entrants; if that fails, for each alone, where finished jobs are cached."""
        names = [recipe.name for recipe in self.entrants.recipes if recipe.name not in self.failed]
        everyone = list(self.units)
        try:
            return stage(names)
        except Exception:
            survivors = []
        for name in names:
            self.units = [unit for unit in everyone if unit.recipe.name == name]
            try:
                stage([name])
            except Exception as error:
                self.failed[name] = error
                for station in self.stations:
                    self.log.tracker.end(self.log.run_ids.pop((name, station)), error)
            else:
                survivors += self.units
        if not survivors:
            raise next(iter(self.failed.values()))
        self.units = survivors
