"""Fits a recipe on the history before a cut-off."""

from collections.abc import Sequence

from windcast.config import Recipe
from windcast.data.dataset import FarmData
from windcast.data.truth import actual_shares
from windcast.models.base import FitContext, Model
from windcast.models.error_spread import ErrorSpread
from windcast.models.forecaster import Forecaster
from windcast.models.periods import split_periods
from windcast.models.predictor import Predictor, model_for, model_levels
from windcast.models.standby import standby_recipes
from windcast.models.training_set import TrainingSet


def station_groups(stations: Sequence[str], recipe: Recipe) -> list[list[str]]:
    """The stations that are fitted together."""
    return [list(stations)] if recipe.scope == "farm" else [[station] for station in stations]


def fit_forecasters(
    data: FarmData, stations: Sequence[str], recipe: Recipe, until: int, context: FitContext | None = None
) -> dict[str, Forecaster]:
    """One forecaster for each of a group of stations, from the measurements known at origin `until`."""
    context = context or FitContext()
    periods = split_periods(data, stations, recipe, until)
    training = TrainingSet(data, stations, recipe, periods, context.component_cache)
    model = fit_model(training, context.part("fit", reports=True))
    forecasters = {}
    for station, predictor in predictors_of(training, model, periods.calibration, periods.stop).items():
        standbys = _fit_standbys(training, station)
        forecaster = Forecaster(data.farm, recipe, station, periods.stop, predictor, standbys, None)
        if recipe.calibration.enabled:
            origins = training.origins(station, periods.calibration, periods.stop)
            forecaster.held_out = forecaster.tally(
                training.data, origins, training.spacing, periods.stop
            ).total()
        forecasters[station] = forecaster
    if recipe.refit:
        model.refit(training.train(periods.stop), context.part("refit"))
    return forecasters


def fit_model(training: TrainingSet, context: FitContext) -> Model:
    model = model_for(next(iter(training.builders.values())), model_levels(training.data.farm))
    model.fit(training.train(), training.validation(), context)
    return model


def predictors_of(training: TrainingSet, model: Model, start: int, stop: int) -> dict[str, Predictor]:
    """Each station's predictor. A model without quantiles gets them from its errors in [start, stop)."""
    predictors = {}
    for station, builder in training.builders.items():
        predictor = predictors[station] = Predictor(builder, model)
        if not model.gives_quantiles:
            origins = training.origins(station, start, stop)
            actual = actual_shares(training.data, station, origins, stop)
            if builder.uses_weather:
                actual[~builder.view(training.data, origins).has_weather] = float("nan")
            predictor.spread = ErrorSpread.fit(predictor.output(training.data, origins), actual, model.levels)
    return predictors


def _fit_standbys(training: TrainingSet, station: str) -> dict[str, Predictor]:
    periods = split_periods(training.data, [station], training.recipe, training.periods.stop)
    standbys = {}
    for name, recipe in standby_recipes(training.recipe, training.uses_weather).items():
        own = TrainingSet(training.data, [station], recipe, periods)
        model = fit_model(own, FitContext())
        standbys[name] = predictors_of(own, model, periods.validation, periods.stop)[station]
        if model.gives_quantiles:
            model.refit(own.train(periods.stop), FitContext())
    return standbys
