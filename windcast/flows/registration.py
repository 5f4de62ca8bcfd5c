"""The end of a training: each station's final fit becomes a version in MLflow, and perhaps the champion."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windcast._support.progress import announce
from windcast.config import Farm
from windcast.config.grid import Grid
from windcast.data.long_table import example_table
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.findings import Finding
from windcast.flows.stages import Run, Validated
from windcast.forecasting.forecaster import Forecaster
from windcast.operations.promotion import champion_findings, consider
from windcast.operations.records import note, note_farm
from windcast.reading.context import ALL_STATIONS
from windcast.tasks.evaluation import FORECASTS, station_folder
from windcast.tasks.group import Fit
from windcast.tasks.training import model_folder
from windcast.tracking.registry import FIT, STATION, Registry, model_name


def register(
    run: Run, validated: Validated, fits: Sequence[Fit], evaluated: Path
) -> tuple[list[dict[str, Any]], list[Finding]]:
    """Each station's version, and findings on the stations that are left without a fitting champion."""
    farm, request, registry = run.plan.farm, run.plan.request, Registry()
    readings = Readings.load(run.store.folder(validated.readings))
    changed_keys, written = request.changed_keys(readings.interval), request.written_farm() or farm
    prepared, example_for = cache(partial(prepare, farm, readings=readings)), _examples(farm, readings)
    models, findings = [], []
    for fit in fits:
        trained = fit.trained[fit.cut_offs[-1]]
        output, registered = run.store.folder(trained), registry.holding(trained.name)
        fitted_until = Grid(farm).instant(fit.cut_offs[-1]).isoformat()
        tags = {"windcast.recipe": fit.name, FIT: trained.name, "windcast.fitted_until": fitted_until}
        for station in fit.stations:
            name, run_id = model_name(farm, station), run.log.run_ids[fit.name, station]
            folder = model_folder(output, station)
            # The same fit again makes no new version.
            version = registered.get(name) or registry.register(
                name, run_id, folder, example_for(folder), readings.interval, tags | {STATION: station}
            )
            held_out = pd.read_parquet(station_folder(evaluated, station) / FORECASTS)
            own_rows = held_out[held_out["station"] == station]
            decision = consider(registry, version, own_rows, farm, prepared, changed_keys)
            promoted = str(decision.promoted).lower()
            run.log.tracker.log(run_id, tags={"windcast.model": version.uri, "windcast.promoted": promoted})
            run.log.tracker.log_json(run_id, asdict(decision), "promotion.json")
            models.append(
                {
                    "station": station,
                    "name": name,
                    "version": version.number,
                    "uri": version.uri,
                    "run_id": run_id,
                    "fitted_until": fitted_until,
                    "champion": decision.promoted,
                    "reason": decision.reason,
                }
            )
            if not decision.promoted:
                why = f" Version {version.number} was not promoted: {decision.reason}."
                standing = champion_findings(registry, written, station, readings.interval)
                findings += [replace(finding, text=finding.text + why) for finding in standing]
            announce("registration", len(models), len(validated.stations))
    return models, findings + note(farm.name, "training", {}) + note_farm(farm, request.farm_file)


def _examples(farm: Farm, readings: Readings) -> Callable[[Path], pd.DataFrame]:
    """A function that gives the example input of a saved forecaster, without reading all stations' rows."""

    @cache
    def positions(table: str) -> dict[Any, Any]:
        return getattr(readings, table).groupby("station").indices

    def rows_of(table: str, stations: Iterable[str]) -> pd.DataFrame:
        found = [positions(table).get(station, np.arange(0)) for station in stations]
        return getattr(readings, table).take(np.sort(np.concatenate(found)))

    def example_for(folder: Path) -> pd.DataFrame:
        model = Forecaster.load(folder)
        stations = {model.station, *model.neighbours, *model.weather_sites, ALL_STATIONS}
        weather = None if readings.weather is None else rows_of("weather", stations)
        own = replace(readings, measurements=rows_of("measurements", stations), weather=weather)
        return example_table(farm, model.recipe, own, model.station, model.neighbours, model.longest_window)

    return example_for
