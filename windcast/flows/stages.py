"""The six stages wired together, for training runs and backtests alike."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from prefect import Task
from prefect.runtime import flow_run

from windcast.config import Farm, Recipe
from windcast.config.grid import Grid
from windcast.config.recipe import Cleaning
from windcast.data.findings import Validation
from windcast.data.periods import require_start, scoring_start
from windcast.data.readings import choose_stations
from windcast.findings import Finding, as_keys, concerning, findings_in, worst_first
from windcast.flows.plan import Plan, Planner
from windcast.flows.run_log import RunLog
from windcast.forecasting.feeds.history import require_sound_feeds
from windcast.forecasting.fitting import station_groups
from windcast.forecasting.training_set import uses_weather
from windcast.operations.early_failures import record_failure
from windcast.runtime.recovery import begin_run
from windcast.runtime.stages import Stages
from windcast.storage.atomic import read_json
from windcast.storage.store import Ref, Store
from windcast.tasks.decomposition import WINDOW_COUNTS, DecompositionJob, decomposition
from windcast.tasks.evaluation import (
    FORECASTS,
    REPORT,
    SUMMARY,
    Entrant,
    EvaluationJob,
    Replay,
    evaluation,
    farm_folder,
    station_folder,
)
from windcast.tasks.group import CHOSEN, TRIALS, SearchJob
from windcast.tasks.preprocessing import PreprocessingJob, preprocessing
from windcast.tasks.training import FIT_FINDINGS, TrainingJob, explanation_folder, training
from windcast.tasks.tuning import TuningJob, tuning
from windcast.tasks.validation import REPORT as VALIDATION_REPORT
from windcast.tasks.validation import STATIONS, ValidationJob, validation
from windcast.weather.open_meteo.fetching import fetch_history

Kind = Literal["train", "backtest", "audit"]


@dataclass
class Unit:
    """One recipe on one group of stations, on its way through the stages."""

    recipe: Recipe
    stations: tuple[str, ...]
    prepared: Ref
    plan: Plan
    search_until: int
    searches: list[Ref] = field(default_factory=list)
    trained: dict[int, Ref] = field(default_factory=dict)  # by cut-off


class Pipeline:
    is_study = False

    def __init__(self, farm: Farm, kind: Kind, tags: Mapping[str, str] | None = None) -> None:
        self.farm, self.kind, self.grid = farm, kind, Grid.of(farm)
        begin_run(farm)
        self.store, self.stages = Store.default(), Stages()
        self.log = RunLog(
            farm, {"windcast.kind": kind, "prefect.flow_run_id": str(flow_run.id), **(tags or {})}
        )
        self.findings: list[Finding] = []
        self.units: list[Unit] = []
        self.further_tables: list[Ref] = []

    @contextmanager
    def running(
        self,
        recipes: Sequence[Recipe],
        wanted: Sequence[str],
        until: pd.Timestamp | None,
        plan: Planner,
    ) -> Iterator[None]:
        """Run all stages. The MLflow runs stay open within the block, and fail if it does."""
        with self.store.in_use(), self.log, self._early_failure_recorded():
            self.stages.require_workers(recipes)
            self._validate(recipes, wanted, until)
            self._preprocess(recipes, plan)
            self._search(decomposition, DecompositionJob)
            self._search(tuning, TuningJob)
            self._train()
            self._evaluate(recipes)
            self.findings += self.stages.findings
            yield
            self.log.findings(self.findings)

    @contextmanager
    def _early_failure_recorded(self) -> Iterator[None]:
        """The stations' runs start only once the data has named the stations."""
        try:
            yield
        except Exception as error:
            if self.kind == "train" and not self.log.run_ids:
                record_failure(self.farm.name, self.farm.horizon_name, error)
            raise

    def _validate(self, recipes: Sequence[Recipe], wanted: Sequence[str], until: pd.Timestamp | None) -> None:
        # A backfill has read the data once for all its periods.
        settled = [ref for name, ref in self.stages.settled.items() if name.startswith(ValidationJob.stage)]
        unfetched = [] if settled else fetch_history(self.farm, until)
        job = ValidationJob(self.store, self.farm, until)
        [self.validated] = settled or self.stages.run(validation, [job])
        folder = self.store.folder(self.validated)
        about = read_json(folder / STATIONS)
        self.stations = choose_stations(about["stations"], wanted)
        report = self.validation = Validation.load(folder / VALIDATION_REPORT).of(self.stations)
        found = [*unfetched, *findings_in(about), *report.findings]
        self.findings = worst_first(
            each for station in self.stations for each in concerning([station], found)
        )
        for recipe in recipes:
            for station in self.stations:
                self.log.start(recipe, station, self.validated.digest, report.of([station]))
        report.raise_errors()

    def _preprocess(self, recipes: Sequence[Recipe], plan: Planner) -> None:
        cleanings = [Cleaning(), *(recipe.cleaning for recipe in recipes)]
        jobs = [PreprocessingJob(self.store, self.farm, self.validated, cleaning) for cleaning in cleanings]
        self.measured, *refs = self.stages.run(preprocessing, jobs)
        for recipe, prepared in zip(recipes, refs, strict=True):
            data = jobs[0].load_data(prepared)
            plans = {
                tuple(group): plan(data, group, recipe) for group in station_groups(self.stations, recipe)
            }
            last_fit = max(each.final or each.periods[-1][0] for each in plans.values())
            self.findings += require_sound_feeds(
                data, self.stations, last_fit, uses_weather(self.farm, recipe)
            )
            for group, planned in plans.items():
                # Searches stop where a training run at this cut-off would start scoring, so that
                # a backtest from T and a training run until T arrive at the same model.
                known = data.until(
                    data.known_until(planned.periods[0][0] if planned.final is None else planned.final)
                )
                require_start(known, group, recipe)
                self.units.append(Unit(recipe, group, prepared, planned, scoring_start(known, group, recipe)))
                for station in group:
                    self.log.counts(recipe, station, "cleaning", data.cleaning_counts[station])

    def _search(self, task: Task, job: type[SearchJob]) -> None:
        jobs = [
            job(
                *(self.store, self.farm, unit.prepared, unit.stations, unit.recipe, unit.search_until),
                tracker=self.log.tracker,
                run_id=self.log.run_id(unit.recipe, unit.stations[0]),
            )
            for unit in self.units
        ]
        for unit, ref in zip(self.units, self.stages.run(task, jobs), strict=True):
            folder = self.store.folder(ref)
            unit.recipe = unit.recipe.with_values(read_json(folder / CHOSEN))
            unit.searches.append(ref)
            self.log.trials(unit.recipe, unit.stations[0], job.stage, read_json(folder / TRIALS))
            if job is DecompositionJob and unit.recipe.decomposition.enabled:
                self.log.counts(unit.recipe, unit.stations[0], "windows", read_json(folder / WINDOW_COUNTS))

    def _train(self) -> None:
        fits = [
            (unit, until)
            for unit in self.units
            for until in (*(start for start, _ in unit.plan.periods), unit.plan.final)
            if until is not None
        ]
        for unit in self.units:
            for station in unit.stations:
                self.log.recipe(unit.recipe, station)
        jobs = [
            TrainingJob(self.store, self.farm, u.prepared, u.stations, u.recipe, until) for u, until in fits
        ]
        for (unit, until), ref in zip(fits, self.stages.run(training, jobs), strict=True):
            unit.trained[until] = ref
        for unit in self.units:
            newest = self.store.folder(unit.trained[max(unit.trained)])
            for station in unit.stations:
                self.log.explanation(unit.recipe, station, explanation_folder(newest, station))
            self.findings += findings_in(read_json(newest / FIT_FINDINGS))

    def _evaluate(self, recipes: Sequence[Recipe]) -> None:
        entrants = tuple(
            _entrant([u for u in self.units if u.recipe.name == recipe.name]) for recipe in recipes
        )
        findings, further = tuple(self.findings), tuple(self.further_tables)
        job = EvaluationJob(
            self.store, self.farm, self.kind, entrants, findings, self.measured, further, self.is_study
        )
        [ref] = self.stages.run(evaluation, [job])
        self.evaluated = self.store.folder(ref)
        self.findings = findings_in(read_json(farm_folder(self.evaluated) / SUMMARY))
        for recipe in recipes:
            for station in self.stations:
                self.log.evaluation(recipe, station, self.results_of(station), farm_folder(self.evaluated))

    def results_of(self, station: str) -> Path:
        return station_folder(self.evaluated, station)

    def summary(self) -> dict[str, Any]:
        folder = farm_folder(self.evaluated)
        scores = read_json(folder / SUMMARY)
        return {
            "farm": self.farm.name,
            "horizon": self.farm.horizon_name,
            "unit": self.farm.unit,
            "stations": self.stations,
            "verdict": scores["verdict"],
            "leaderboard": scores["leaderboard"],
            "references": scores.get("references", []),
            "optimistic": self.farm.optimistic,
            **as_keys(self.findings),
            "tasks": self.stages.summary(),
            "report": str(folder / REPORT),
            "forecasts": str(folder / FORECASTS),
            "experiment_id": self.log.tracker.experiment_id,
            "runs": [{"recipe": r, "station": s, "run_id": run} for (r, s), run in self.log.run_ids.items()],
            "flow_run_id": str(flow_run.id),
        }


def _entrant(units: list[Unit]) -> Entrant:
    """All units of one recipe. They have the same number of periods."""
    replays: dict[int, list[Replay]] = {}
    for unit in units:
        for number, (start, stop) in enumerate(unit.plan.periods):
            own = [Replay(station, start, stop, unit.trained[start]) for station in unit.stations]
            replays.setdefault(number, []).extend(own)
    periods = tuple(map(tuple, replays.values()))
    searches = {station: tuple(unit.searches) for unit in units for station in unit.stations}
    return Entrant(units[0].recipe.name, units[0].prepared, periods, searches)
