"""The six stages that trainings, backtests, studies, audits and backfills are made of.

Each runs its cached tasks, logs their outputs to MLflow, and returns what the next stage takes.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from prefect import Task
from prefect.runtime import flow_run

from windcast.config import Recipe
from windcast.config.grid import Grid
from windcast.config.recipe import Cleaning
from windcast.data.readings import choose_stations
from windcast.data.splits import require_start, scoring_start
from windcast.data.validation import Validation
from windcast.findings import Finding, as_keys, concerning, findings_in, worst_first
from windcast.flows.plan import Plan
from windcast.flows.run_log import RunLog
from windcast.forecasting.feeds.guard import require_sound_feeds
from windcast.forecasting.fitting import station_groups
from windcast.forecasting.training_set import uses_weather
from windcast.runtime.jobs import JobRunner
from windcast.runtime.recovery import begin_run
from windcast.runtime.runners import current_runner
from windcast.storage.atomic import read_json
from windcast.storage.store import Ref, Store
from windcast.tasks.decomposition import WINDOW_COUNTS, DecompositionJob, decomposition
from windcast.tasks.evaluation import (
    FORECASTS,
    REPORT,
    SUMMARY,
    EvaluationJob,
    evaluation,
    farm_folder,
    output_name,
)
from windcast.tasks.group import CHOSEN, TRIALS, Fit, SearchJob
from windcast.tasks.preprocessing import PreprocessingJob, preprocessing
from windcast.tasks.training import ABOUT_FIT, TrainingJob, explanation_folder, training
from windcast.tasks.tuning import TuningJob, tuning
from windcast.tasks.validation import EXPECTATIONS, STATIONS, ValidationJob, validation
from windcast.weather.open_meteo.fetching import fetch_history


@dataclass(frozen=True)
class Run:
    """What all stages of one run work with."""

    plan: Plan
    store: Store
    jobs: JobRunner
    log: RunLog


@dataclass(frozen=True)
class Validated:
    readings: Ref
    stations: list[str]  # those that were asked for
    findings: list[Finding]


@contextmanager
def open_run(
    plan: Plan, tags: Mapping[str, str] | None = None, jobs: JobRunner | None = None
) -> Iterator[Run]:
    """A run whose MLflow runs end with the block, and fail if it does. Its outputs are safe from pruning."""
    begin_run(plan.farm)
    run = Run(plan, Store.default(), jobs or JobRunner(), RunLog(plan, tags or {}))
    with run.store.in_use(), run.log:
        run.jobs.require_workers(plan.recipes)
        yield run


def validate(run: Run, readings: Ref | None = None) -> Validated:
    """Stage 1: read and check the data, and start an MLflow run for each recipe and station.

    A backfill reads once for all its periods, and passes those `readings`.
    """
    plan, unfetched = run.plan, []
    if readings is None:
        grid = Grid(plan.farm)
        until = grid.instant(grid.floor(plan.until)) if plan.until else None
        unfetched = fetch_history(plan.farm, until)
        [readings] = run.jobs.run(validation, [ValidationJob(run.store, plan.farm, until)])
    folder = run.store.folder(readings)
    about = read_json(folder / STATIONS)
    stations = choose_stations(about["stations"], plan.request.stations)
    report = Validation.load(folder / EXPECTATIONS).of(stations)
    for recipe in plan.recipes:
        run.log.start(recipe, stations, readings, report)
    report.raise_errors()
    findings = concerning(stations, [*unfetched, *findings_in(about), *report.findings])
    return Validated(readings, stations, findings)


def preprocess(run: Run, validated: Validated, recipes: Sequence[Recipe]) -> list[Fit]:
    """Stage 2: clean the readings for each recipe, and settle which rows each fit learns from."""
    farm, stations, fits = run.plan.farm, validated.stations, []
    cleanings = [Cleaning(), *(recipe.cleaning for recipe in recipes)]
    jobs = [PreprocessingJob(run.store, farm, validated.readings, cleaning) for cleaning in cleanings]
    measured, *refs = run.jobs.run(preprocessing, jobs)
    for recipe, prepared in zip(recipes, refs, strict=True):
        data = jobs[0].load_data(prepared)
        own = []
        for group in station_groups(stations, recipe):
            periods = run.plan.periods(data, group, recipe)
            starts = [start for start, _ in periods]
            final = [periods[0][1]] if run.plan.kind == "train" else []
            # Searches stop where a training would start scoring, so that a backtest from T and a
            # training until T arrive at the same model.
            known = data.until(data.known_until((final or starts)[0]))
            require_start(known, group, recipe)
            search_until = scoring_start(known, group, recipe)
            own.append(
                Fit(recipe, tuple(group), prepared, measured, periods, starts + final, search_until, [])
            )
        last_cut_off = max(fit.cut_offs[-1] for fit in own)
        findings = require_sound_feeds(data, stations, last_cut_off, uses_weather(farm, recipe))
        fits += [replace(fit, findings=findings) for fit in own]
        for station in stations:
            run.log.counts(recipe, station, "cleaning", data.cleaning_counts[station])
    return fits


def decompose(run: Run, fits: Sequence[Fit]) -> list[Fit]:
    """Stage 3: choose the decomposition's settings, and decompose the window before each origin."""
    decomposed = _search(run, fits, decomposition, DecompositionJob)
    for fit in decomposed:
        if fit.recipe.decomposition.enabled:
            counts = read_json(run.store.folder(fit.searches[-1]) / WINDOW_COUNTS)
            run.log.counts(fit.recipe, fit.stations[0], "windows", counts)
    return decomposed


def tune(run: Run, fits: Sequence[Fit]) -> list[Fit]:
    """Stage 4: search each recipe's space, and put the best settings into the recipe."""
    return _search(run, fits, tuning, TuningJob)


def fit_models(run: Run, fits: Sequence[Fit]) -> list[Fit]:
    """Stage 5: fit a model at each cut-off."""
    jobs = []
    for fit in fits:
        run.log.recipe(fit.recipe, fit.stations)
        for until in fit.cut_offs:
            jobs.append(TrainingJob(run.store, run.plan.farm, fit.prepared, fit.stations, fit.recipe, until))
    refs, fitted = iter(run.jobs.run(training, jobs)), []
    for fit in fits:
        trained = {until: next(refs) for until in fit.cut_offs}
        newest = run.store.folder(trained[fit.cut_offs[-1]])
        about = read_json(newest / ABOUT_FIT)
        effort = {"fit_seconds": about["seconds"], "fit_stations": len(fit.stations)}
        for station in fit.stations:
            run.log.fit(fit.recipe, station, explanation_folder(newest, station), effort)
        findings = fit.findings + findings_in(about)
        fitted.append(replace(fit, trained=trained, findings=findings))
    return fitted


def evaluate(
    run: Run, validated: Validated, fits: Sequence[Fit], further: Sequence[Ref] = (), study: bool = False
) -> Path:
    """Stage 6: replay and score the origins, beside any `further` forecasts. Returns the output's folder."""
    findings = worst_first(validated.findings + [finding for fit in fits for finding in fit.findings])
    kind = "backtest" if run.plan.kind == "backfill" else run.plan.kind
    job = EvaluationJob(run.store, run.plan.farm, kind, fits, findings, further, study)
    [ref] = run.jobs.run(evaluation, [job])
    evaluated = run.store.folder(ref)
    for fit in fits:
        run.log.evaluation(fit.name, fit.stations, evaluated)
    return evaluated


def fit_all(run: Run, validated: Validated) -> list[Fit]:
    """Stages 2 to 5 for all recipes of the plan."""
    return fit_models(run, tune(run, decompose(run, preprocess(run, validated, run.plan.recipes))))


def conclude(run: Run, stations: list[str], evaluated: Path, later: Sequence[Finding] = ()) -> dict[str, Any]:
    """The flow's result. Its findings, with those that came `later` than the scores, also go to both UIs."""
    farm, folder = run.plan.farm, farm_folder(evaluated)
    scores = read_json(folder / SUMMARY)
    findings = [*findings_in(scores), *current_runner().findings, *later]
    run.log.findings(findings)
    run.log.show_in_prefect(scores["verdict"], findings)
    return {
        "farm": farm.name,
        "horizon": farm.horizon_name,
        "unit": farm.unit,
        "stations": stations,
        **{key: scores[key] for key in ("verdict", "leaderboard", "references", "costs")},
        "optimistic": farm.optimistic,
        **as_keys(findings),
        "tasks": {stage: dict(counts) for stage, counts in run.jobs.counts.items()},
        "report": str(folder / REPORT),
        "forecasts": str(folder / FORECASTS),
        "evaluation": output_name(evaluated),
        "experiment_id": run.log.tracker.experiment_id,
        "runs": [
            {"recipe": recipe, "station": station, "run_id": run_id}
            for (recipe, station), run_id in run.log.run_ids.items()
        ],
        "flow_run_id": str(flow_run.id),
    }


def _search(run: Run, fits: Sequence[Fit], task: Task, job: type[SearchJob]) -> list[Fit]:
    jobs = [
        job(
            run.store,
            run.plan.farm,
            fit.prepared,
            fit.stations,
            fit.recipe,
            fit.search_until,
            run.log.tracker,
            run.log.run_ids[fit.name, fit.stations[0]],
        )
        for fit in fits
    ]
    # A stage that no recipe has switched on shows no progress.
    is_used = any(getattr(fit.recipe, job.stage).enabled for fit in fits)
    runner, searched = run.jobs if is_used else replace(run.jobs, quiet=True), []
    for fit, ref in zip(fits, runner.run(task, jobs), strict=True):
        folder = run.store.folder(ref)
        run.log.trials(fit.recipe, fit.stations[0], job.stage, read_json(folder / TRIALS))
        recipe = fit.recipe.with_values(read_json(folder / CHOSEN))
        searched.append(replace(fit, recipe=recipe, searches=(*fit.searches, ref)))
    return searched
