"""The end of a training: each station's final fit becomes a version in MLflow, and perhaps the champion."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from windcast._support.progress import announce
from windcast.config.grid import Grid
from windcast.data.long_table import example_table
from windcast.data.readings import Readings
from windcast.findings import Finding
from windcast.flows.stages import Run, Validated
from windcast.forecasting.forecaster import Forecaster
from windcast.operations.promotion import champion_findings, consider
from windcast.operations.records import note, note_farm
from windcast.tasks.evaluation import FORECASTS, station_folder
from windcast.tasks.group import Fit
from windcast.tasks.training import model_folder
from windcast.tracking.registry import Registry, model_name


def register(
    run: Run, validated: Validated, fits: Sequence[Fit], evaluated: Path
) -> tuple[list[dict[str, Any]], list[Finding]]:
    """Each station's version, and findings on the stations that are left without a fitting champion."""
    farm, request = run.plan.farm, run.plan.request
    readings = Readings.load(run.store.folder(validated.readings))
    changed_keys, written = request.changed_keys(readings.interval), request.written_farm() or farm
    models, findings = [], []
    for fit in fits:
        for station in fit.stations:
            held_out = pd.read_parquet(station_folder(evaluated, station) / FORECASTS)
            models.append(model := _register_station(run, fit, station, readings, held_out, changed_keys))
            if not model["champion"]:
                why = f" Version {model['version']} was not promoted: {model['reason']}."
                standing = champion_findings(Registry(), written, station, readings.interval)
                findings += [replace(finding, text=finding.text + why) for finding in standing]
            announce("registration", len(models), len(validated.stations))
    return models, findings + note(farm.name, "training", {}) + note_farm(farm, request.farm_file)


def _register_station(
    run: Run, fit: Fit, station: str, readings: Readings, held_out: pd.DataFrame, changed_keys: list[str]
) -> dict[str, Any]:
    farm, registry, trained = run.plan.farm, Registry(), fit.trained[fit.cut_offs[-1]]
    name, run_id = model_name(farm, station), run.log.run_ids[fit.name, station]
    fitted_until = Grid(farm).instant(fit.cut_offs[-1]).isoformat()
    version = registry.find(name, trained.name)
    if version is None:  # the same fit again makes no new version
        tags = {
            "windcast.recipe": fit.name,
            "windcast.station": station,
            "windcast.fit": trained.name,
            "windcast.fitted_until": fitted_until,
        }
        folder = model_folder(run.store.folder(trained), station)
        model = Forecaster.load(folder)
        example = example_table(farm, fit.recipe, readings, station, model.neighbours, model.longest_window)
        version = registry.register(name, run_id, folder, example, readings.interval, tags)
    own_rows = held_out[held_out["station"] == station]
    decision = consider(registry, version, own_rows, farm, readings, changed_keys)
    promoted = str(decision.promoted).lower()
    run.log.tracker.log(run_id, tags={"windcast.model": version.uri, "windcast.promoted": promoted})
    run.log.tracker.log_json(run_id, asdict(decision), "promotion.json")
    return {
        "station": station,
        "name": name,
        "version": version.number,
        "uri": version.uri,
        "run_id": run_id,
        "fitted_until": fitted_until,
        "champion": decision.promoted,
        "reason": decision.reason,
    }
