"""The training flow: fit, score on the newest rows, fit again with them, register and perhaps promote."""

from dataclasses import asdict
from typing import Any

import pandas as pd
from prefect import flow

from windcast._support.progress import announce
from windcast.data.calendar import parse_instant
from windcast.data.grid import Grid
from windcast.data.long_table import example_table
from windcast.data.readings import Readings
from windcast.errors import ConfigError
from windcast.flows.pipeline import Pipeline, Unit
from windcast.flows.plans.periods import training_plan
from windcast.flows.plans.request import Request
from windcast.forecasting.forecaster import Forecaster
from windcast.operations.promotion import consider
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
    with farm_lock(farm), pipeline.running(recipes, request.stations, cut_off, training_plan):
        readings = Readings.load(pipeline.store.folder(pipeline.validated))
        for unit in pipeline.units:
            for station in unit.stations:
                models.append(_register(pipeline, unit, station, readings))
                announce("registration", len(models), len(pipeline.stations))
    note(farm.name, "training", {})
    note_farm(farm, request.farm_file)
    return pipeline.summary() | {"recipe": recipes[0].name, "models": models}


def _register(pipeline: Pipeline, unit: Unit, station: str, readings: Readings) -> dict[str, Any]:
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
    decision = consider(registry, version, held_out[held_out["station"] == station], farm, readings)
    tracker, promoted = pipeline.log.tracker, str(decision.promoted).lower()
    tracker.log(run_id, tags={"windcast.model": version.uri, "windcast.promoted": promoted})
    tracker.log_json(run_id, asdict(decision), "promotion.json")
    model = {"station": station, "name": name, "version": version.number, "uri": version.uri}
    fit = {"run_id": run_id, "fitted_until": fitted_until}
    return model | fit | {"champion": decision.promoted, "reason": decision.reason}
