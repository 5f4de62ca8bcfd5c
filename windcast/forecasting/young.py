"""What a young station starts from: a physical power curve, and the usual errors of persistence."""

import numpy as np

from windcast.config import Recipe
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.data.splits import has_wind, is_young
from windcast.data.truth import actual_shares
from windcast.features.builder import InputBuilder
from windcast.features.physical import PhysicalCurve, usual_changes
from windcast.forecasting.fallbacks import PERSISTENCE, baseline_recipe
from windcast.forecasting.forecaster import RawForecaster
from windcast.forecasting.predictor import Predictor, model_for, model_levels
from windcast.forecasting.training_set import TrainingSet, uses_weather
from windcast.postprocessing.error_spread import KNOTS, ErrorSpread
from windcast.postprocessing.track_record import TrackRecord

LEAST_CURVE_SHARE = 0.05
BESIDE_SISTERS = 0.25  # of the curve's share, where older stations share the weather and the model
FEW_HORIZONS = 20  # of held-out errors; with fewer, persistence takes its quantiles from all history
TYPICAL_POWER = 0.3
# The state of an input builder for persistence that has seen no history.
UNFITTED_INPUTS = {
    "features": {"history": {"columns": ["power"], "limits": {}}, "time-of-day": {}},
    "scales": {"past": {"power": [0.0, 1.0, TYPICAL_POWER]}, "future": {"lead": [0.0, 1.0, 0.0]}},
    "static": [TYPICAL_POWER] * 2,
    "place": [0, 1],
}
Fit = tuple[RawForecaster, np.ndarray | None, TrackRecord]  # with its held-out level counts and track record


def fit_young(data: FarmData, station: str, recipe: Recipe, stop: int) -> Fit:
    """The physical curve alone, for a history that is too short for the recipe. Persistence stays itself."""
    builder = InputBuilder(baseline_recipe(PERSISTENCE), data.grid, station, uses_weather=False)
    builder.restore(UNFITTED_INPUTS)
    model = model_for(builder, model_levels(data.farm))
    main = Predictor(builder, model, persistence_spread(data, station))
    share = float(recipe.model.name != PERSISTENCE)
    raw = RawForecaster(
        data.farm, recipe, station, stop, main, None, {}, fit_curve(data, station, recipe), share
    )
    first = data.series_of(station).measured_steps.min(initial=stop - 1)
    no_counts, record = raw.held_out_errors(data, first, stop, np.empty(0, int), 1)
    return raw, no_counts if recipe.calibration.enabled else None, record


def history_length(data: FarmData, station: str) -> int:
    return len(data.series_of(station).free_steps)


def fit_curve(data: FarmData, station: str, recipe: Recipe) -> PhysicalCurve:
    """The station's physical curve, starting from those of its older sisters."""
    by_weather = uses_weather(data.farm, recipe) and has_wind(data, station, recipe)
    older = max(2 * history_length(data, station), 100)
    sisters = [name for name in data.series if history_length(data, name) > older]
    return PhysicalCurve(station, by_weather, recipe.features.history).fitted(data, sisters)


def share_of_curve(training: TrainingSet, station: str) -> float:
    """The weight of the physical curve beside a fitted model, which falls as the station's history grows."""
    data = training.data
    recipe = training.recipe
    length = history_length(data, station)
    if not recipe.curve_prior or (training.uses_weather and not has_wind(data, station, recipe)):
        return 0.0
    horizons = length / min(data.grid.leads, data.grid.steps_per_day)
    share = 1 / (1 + (horizons / recipe.curve_prior) ** 2)
    if share >= LEAST_CURVE_SHARE and any(
        history_length(data, name) > 2 * length
        and not is_young(data, name, recipe)
        and data.weather_of(name) is data.weather_of(station)
        for name in training.builders
    ):
        share *= BESIDE_SISTERS
    return min(round(share, 3), 0.999) if share >= LEAST_CURVE_SHARE else 0.0


def persistence_spread(data: FarmData, station: str) -> ErrorSpread:
    """Persistence's errors over a whole short history, drawn toward a typical site's where they are few."""
    origins = data.series_of(station).free_steps + 1 + data.delay_steps
    levels = model_levels(data.farm)
    steps = np.arange(1, data.grid.leads + 1) + data.delay_steps
    usual = usual_changes(KNOTS, steps * 24 / data.grid.steps_per_day, levels)
    last = np.nan_to_num(AsOf(data, station, origins).past("power", 1))
    own = ErrorSpread.fit(
        last.repeat(len(steps), axis=1), actual_shares(data, station, origins), levels
    ).errors
    # Only the sizes of power that the history has shown can speak for themselves.
    evidence = ((np.abs(last - KNOTS) < 0.15).sum(axis=0) / steps[:, None])[..., None]
    return ErrorSpread(usual + (own - usual) * evidence / (evidence + FEW_HORIZONS / 2))
