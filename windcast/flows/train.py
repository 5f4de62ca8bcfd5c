"""The training flow: fit, score on the newest rows, fit again with them, register and perhaps promote."""

from dataclasses import asdict, replace
from typing import Any

import pandas as pd
from prefect import flow

from windcast._support.progress import announce
from windcast.config.calendar import parse_instant
from windcast.config.grid import Grid
from windcast.data.long_table import example_table
from windcast.data.readings import Readings
from windcast.errors import ConfigError
from windcast.findings import Finding
from windcast.flows.plan import training_plan
from windcast.flows.plans.request import Request
from windcast.flows.stages import Pipeline, Unit
from windcast.forecasting.forecaster import Forecaster
from windcast.operations.names import require_own_name
from windcast.operations.promotion import champion_findings, consider
from windcast.operations.status.records import note, note_farm
from windcast.runtime.recovery import farm_lock
from windcast.runtime.runners import task_runner
from windcast.tasks.evaluation import FORECASTS
from windcast.tasks.training import model_folder
from windcast.tracking.registry import Registry, model_name


@flow(name="windcast-train", task_runner=task_runner(), persist_result=False)
def train(request: Request, until: str | None = None) -> dict[str, Any]:
    """Train, evaluate and register a model for each station of a farm."""
    farm, recipes = request.resolve()
    if len(recipes) > 1:
        raise ConfigError("train takes one recipe. To compare several, use `windcast backtest`.")
    grid = Grid.of(farm)
    cut_off = grid.instant(grid.floor(parse_instant(until, farm.timezone, "--until"))) if until else None
    pipeline, models = Pipeline(farm, "train"), []
    with farm_lock(farm):
        require_own_name(farm, request.farm_file)  # under the lock, as a namesake may have been in training
        with pipeline.running(recipes, request.stations, cut_off, training_plan):
            readings = Readings.load(pipeline.store.folder(pipeline.validated))
            changed_keys = request.changed_keys(readings.interval)
            for unit in pipeline.units:
                for station in unit.stations:
                    models.append(_register(pipeline, unit, station, readings, changed_keys))
                    announce("registration", len(models), len(pipeline.stations))
            for model in models:
                if not model["champion"]:
                    pipeline.findings += _about_standing(request, model, readings)
            pipeline.findings += note(farm.name, "training", {}) + note_farm(farm, request.farm_file)
            summary = pipeline.summary()
    return summary | {"recipe": recipes[0].name, "models": models}


def _about_standing(request: Request, model: dict[str, Any], readings: Readings) -> list[Finding]:
    """What the farm file's station is left with, after a new version was not promoted."""
    farm = request.written_farm() or request.farm()
    findings = champion_findings(Registry(), farm, model["station"], readings.interval)
    why = f" Version {model['version']} was not promoted: {model['reason']}."
    return [replace(finding, text=finding.text + why) for finding in findings]


def _register(
    pipeline: Pipeline, unit: Unit, station: str, readings: Readings, changed_keys: list[str]
) -> dict[str, Any]:
    assert unit.plan.final is not None
    farm, registry, trained = pipeline.farm, Registry(), unit.trained[unit.plan.final]
    name, run_id = model_name(farm, station), pipeline.log.run_id(unit.recipe, station)
    fitted_until = pipeline.grid.instant(unit.plan.final).isoformat()
    version = registry.find(name, trained.name)
    if version is None:
        tags = {
            "windcast.recipe": unit.recipe.name,
            "windcast.station": station,
            "windcast.fit": trained.name,
            "windcast.fitted_until": fitted_until,
        }
        folder = model_folder(pipeline.store.folder(trained), station)
        example = example_table(farm, unit.recipe, readings, station, Forecaster.load(folder).neighbours)
        version = registry.register(name, run_id, folder, example, readings.interval, tags)
    held_out = pd.read_parquet(pipeline.results_of(station) / FORECASTS)
    decision = consider(
        registry, version, held_out[held_out["station"] == station], farm, readings, changed_keys
    )
    tracker, promoted = pipeline.log.tracker, str(decision.promoted).lower()
    tracker.log(run_id, tags={"windcast.model": version.uri, "windcast.promoted": promoted})
    tracker.log_json(run_id, asdict(decision), "promotion.json")
    model = {"station": station, "name": name, "version": version.number, "uri": version.uri}
    fit = {"run_id": run_id, "fitted_until": fitted_until}
    return model | fit | {"champion": decision.promoted, "reason": decision.reason}
