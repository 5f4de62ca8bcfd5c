"""The live forecast: each station's champion, on the newest data."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.data.findings import require_right_unit
from windcast.data.preparation import prepare
from windcast.data.readings import Readings, choose_stations, live_origin
from windcast.errors import InputError
from windcast.models.farm_table import farm_table
from windcast.tracking.registry import CHALLENGER, CHAMPION, Registry, model_name


@dataclass(frozen=True)
class LiveForecast:
    table: pd.DataFrame
    origin: pd.Timestamp
    models: dict[str, str]  # for each station, the version that answered
    warnings: list[str]


def live_forecast(farm: Farm, at: pd.Timestamp | None = None, wanted: Sequence[str] = ()) -> LiveForecast:
    readings, registry = Readings.read(farm), Registry()
    stations = choose_stations(readings.stations, wanted)
    found = {
        station: registry.aliased(model_name(farm, station), CHAMPION)
        or registry.aliased(model_name(farm, station), CHALLENGER)
        for station in stations
    }
    versions = {station: version for station, version in found.items() if version}
    if not versions:
        raise InputError(f"No model is registered for {farm.name!r} yet. Run `windcast train` first.")
    origin = live_origin(farm, readings, list(versions), at)
    forecasters = {station: registry.load(version) for station, version in versions.items()}
    from windcast.data.grid import Grid

    instant = Grid.of(farm).instant(origin)
    readings = readings.known_at(farm, instant)
    require_right_unit(farm, readings, list(versions))
    data = prepare(farm, next(iter(forecasters.values())).recipe.cleaning, readings)
    table = farm_table(data, forecasters, dict.fromkeys(forecasters, np.array([origin])))
    return LiveForecast(table, instant, {station: version.uri for station, version in versions.items()}, [])
