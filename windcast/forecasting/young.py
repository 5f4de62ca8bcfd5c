"""Stations with little or no history. They start from a physical power curve, and data takes over."""

from collections.abc import Sequence

import numpy as np

from windcast.config import Recipe
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.data.periods import has_wind, is_young
from windcast.data.truth import actual_shares
from windcast.features.builder import InputBuilder
from windcast.features.physical import PhysicalCurve, usual_changes
from windcast.forecasting.fallbacks import PERSISTENCE, baseline_recipe
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.predictor import Predictor, model_for, model_levels
from windcast.forecasting.training_set import uses_weather
from windcast.postprocessing.calibration import SCORES, LevelCounts
from windcast.postprocessing.error_spread import KNOTS, ErrorSpread

LEAST_SHARE = 0.05
BESIDE_SISTERS = 0.25  # of its share, for a station that has its sisters' weather and shares their model
FEW_HORIZONS = 20  # of held-out errors; with fewer, persistence takes its quantiles from all history
TYPICAL_POWER = 0.3


def young_forecaster(data: FarmData, station: str, recipe: Recipe, stop: int) -> Forecaster:
    """For a history before step `stop` that is too short for the recipe. Persistence stays itself."""
    builder = InputBuilder(baseline_recipe(PERSISTENCE), data.grid, station, uses_weather=False)
    features = {"history": {"columns": ["power"], "limits": {}}, "time-of-day": {}}
    scales = {"past": {"power": [0.0, 1.0, TYPICAL_POWER]}, "future": {"lead": [0.0, 1.0, 0.0]}}
    builder.restore({"features": features, "scales": scales, "static": [TYPICAL_POWER] * 2, "place": [0, 1]})
    model = model_for(builder, model_levels(data.farm))
    vars(model)["arrays"] = {}
    main = Predictor(builder, model, persistence_spread(data, station))
    no_counts = LevelCounts(np.zeros((data.grid.leads, len(SCORES))), np.zeros(data.grid.leads))
    forecaster = Forecaster(
        data.farm, recipe, station, stop, main, {}, no_counts if recipe.calibration.enabled else None
    )
    forecaster.curve, forecaster.curve_share = (
        _curve(data, station, recipe),
        float(recipe.model.name != PERSISTENCE),
    )
    forecaster.record = forecaster.track_record(
        data, min(data.series_of(station).measured_steps.min(initial=stop), stop - 1), stop
    )
    return forecaster


def lean_on_curve(forecaster: Forecaster, data: FarmData, group: Sequence[str]) -> None:
    """Give a fitted forecaster the physical curve, by as much as its station lacks history."""
    recipe, station = forecaster.recipe, forecaster.station
    if not recipe.curve_prior or (forecaster.main.uses_weather and not has_wind(data, station, recipe)):
        return
    horizons = len(data.series_of(station).free_steps) / min(data.grid.leads, data.grid.steps_per_day)
    share = 1 / (1 + (horizons / recipe.curve_prior) ** 2)
    sisters = [name for name in group if name != station and not is_young(data, name, recipe)]
    older = [
        name
        for name in sisters
        if len(data.series[name].free_steps) > 2 * len(data.series_of(station).free_steps)
    ]
    if any(data.weather_of(name) is data.weather_of(station) for name in older):
        share *= BESIDE_SISTERS
    if share >= LEAST_SHARE:
        forecaster.curve, forecaster.curve_share = _curve(data, station, recipe), min(round(share, 3), 0.999)


def persistence_spread(data: FarmData, station: str) -> ErrorSpread:
    """Its errors over all of a short history, drawn toward those at a typical site where they are few."""
    origins, levels = data.series_of(station).free_steps + 1 + data.delay_steps, model_levels(data.farm)
    steps = np.arange(1, data.grid.leads + 1) + data.delay_steps
    usual = usual_changes(KNOTS, steps * 24 / data.grid.steps_per_day, levels)
    last = np.nan_to_num(AsOf(data, station, origins).past("power", 1)).repeat(data.grid.leads, axis=1)
    own = ErrorSpread.fit(last, actual_shares(data, station, origins), levels).errors
    # Only the sizes of power that the history has shown can speak for themselves.
    seen = (np.abs(last[:, 0] - KNOTS[:, None]) < 0.15).sum(axis=1)
    evidence = (seen / steps[:, None])[..., None]
    return ErrorSpread(usual + (own - usual) * evidence / (evidence + FEW_HORIZONS / 2))


def _curve(data: FarmData, station: str, recipe: Recipe) -> PhysicalCurve:
    by_weather = uses_weather(data.farm, recipe) and has_wind(data, station, recipe)
    own = len(data.series_of(station).free_steps)
    sisters = [name for name, series in data.series.items() if len(series.free_steps) > max(2 * own, 100)]
    return PhysicalCurve(station, by_weather, recipe.features.history).fitted(data, sisters)
