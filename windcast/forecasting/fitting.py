"""Fits a recipe on the history before a cut-off."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from windcast.config import Recipe
from windcast.config.references import input_sources
from windcast.data.dataset import FarmData
from windcast.data.periods import has_wind, is_young, require_start, split_periods
from windcast.errors import TooLittleDataError
from windcast.features.inputs import Inputs, Samples
from windcast.forecasting.blend.fitting import fit_blends, shares_inputs
from windcast.forecasting.fallbacks import CLIMATOLOGY, PERSISTENCE, fallback_recipes
from windcast.forecasting.feeds.guard import learn_profiles
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.held_out import held_out_actuals, held_out_counts
from windcast.forecasting.notes import about_history
from windcast.forecasting.predictor import Predictor, model_for, model_levels
from windcast.forecasting.training_set import TrainingSet, free_history
from windcast.forecasting.young import FEW_HORIZONS, lean_on_curve, persistence_spread, young_forecaster
from windcast.models.base import FitContext, Model
from windcast.postprocessing.error_regression import ErrorRegression
from windcast.postprocessing.error_spread import ErrorSpread
from windcast.postprocessing.storms import fit_cut_out

Entry = tuple[TrainingSet, Model]
MAIN = None  # the key of the recipe's own model among its members
REGRESSED_CELLS = 40_000  # origins times leads that a regression of errors is fitted on


def station_groups(stations: Sequence[str], recipe: Recipe) -> list[list[str]]:
    """The stations that are fitted together."""
    return [list(stations)] if recipe.scope == "farm" else [[station] for station in stations]


def fit_forecasters(
    data: FarmData, stations: Sequence[str], recipe: Recipe, until: int, context: FitContext | None = None
) -> dict[str, Forecaster]:
    """One forecaster for each of a group of stations, from the measurements known at origin `until`."""
    free, availabilities = free_history(data, stations, recipe, until)
    stop, young = data.known_until(until), all(is_young(free, station, recipe) for station in stations)
    forecasters = None
    if not (young and (recipe.curve_prior or any(has_wind(free, station, recipe) for station in stations))):
        try:
            forecasters = _fit_recipe(free, stations, recipe, stop, context or FitContext())
        except TooLittleDataError:
            if not young:
                raise
    if forecasters is None:
        require_start(free, stations, recipe)
        forecasters = {station: young_forecaster(free, station, recipe, stop) for station in stations}
    for station, forecaster in forecasters.items():
        forecaster.availability = availabilities[station]
        if forecaster.uses_weather and has_wind(free, station, recipe):
            forecaster.cut_out = fit_cut_out(free, station)
        forecaster.wind_profiles = learn_profiles(free, forecaster.weather_sites, stop)
        forecaster.notes = about_history(free, free.series_of(station), forecaster.curve_share)
    return forecasters


def _fit_recipe(
    data: FarmData, stations: Sequence[str], recipe: Recipe, stop: int, context: FitContext
) -> dict[str, Forecaster]:
    periods = split_periods(data, stations, recipe, stop)
    training = TrainingSet(data, stations, recipe, periods, context.component_cache)
    entries = _entries(training, context)
    _fit_side_by_side(entries, context, final=False)

    # A blend takes errors from both held-out periods, as its weights do.
    start = periods.validation if len(entries) > 1 else periods.calibration
    predictors = {name: predictors_of(*entry, start, periods.stop) for name, entry in entries.items()}
    members = {name: each for name, each in predictors.items() if name is not MAIN}
    blends = fit_blends(training, predictors[MAIN], members) if members else {}
    fallbacks = _fit_fallbacks(training)
    forecasters = {
        station: Forecaster(
            data.farm, recipe, station, periods.stop, main, fallbacks[station], None, blends.get(station)
        )
        for station, main in predictors[MAIN].items()
    }
    for station, forecaster in forecasters.items():
        lean_on_curve(forecaster, training.data, stations)
        if recipe.model.name == PERSISTENCE and periods.stop - start < FEW_HORIZONS * data.grid.leads:
            forecaster.main.spread = persistence_spread(training.data, station)
    counts = held_out_counts(training, forecasters) if recipe.calibration.enabled else {}
    for station, forecaster in forecasters.items():
        forecaster.held_out = counts.get(station)
        forecaster.record = forecaster.track_record(training.data, start, periods.stop)
    if recipe.refit:
        kept = [MAIN, *(blends[stations[0]].members if blends else ())]
        _fit_side_by_side({name: entries[name] for name in kept}, context, final=True)
    return forecasters


def fit_model(training: TrainingSet, context: FitContext) -> Model:
    model = _unfitted(training)
    model.fit(training.train(), training.validation(), context)
    return model


def predictors_of(training: TrainingSet, model: Model, start: int, stop: int) -> dict[str, Predictor]:
    """Each station's predictor. A model without quantiles gets them from its errors in [start, stop)."""
    predictors = {station: Predictor(builder, model) for station, builder in training.builders.items()}
    spread: ErrorSpread | ErrorRegression | None = None
    if not model.gives_quantiles and training.recipe.calibration.spread == "regression":
        spread = _regressed_errors(training, model, stop)
    elif not model.gives_quantiles:
        rows = held_out_actuals(training, start, stop)
        points = [
            predictors[station].output(training.data, origins) for station, (origins, _) in rows.items()
        ]
        actual = np.concatenate([actual for _, actual in rows.values()])
        spread = ErrorSpread.fit(np.concatenate(points), actual, model.levels)
    for predictor in predictors.values():
        predictor.spread = spread
    return predictors


def _regressed_errors(training: TrainingSet, model: Model, stop: int) -> ErrorRegression:
    """Training rows count too, as held-out ones cover one season. Calibration makes up for their optimism."""
    rows = held_out_actuals(training, training.periods.train, stop, REGRESSED_CELLS)
    inputs = Inputs.join(
        [training.builders[name].inputs(training.data, each) for name, (each, _) in rows.items() if len(each)]
    )
    actual = np.concatenate([actual for _, actual in rows.values()])
    return ErrorRegression.fit(model.predict(inputs).clip(0.0, 1.0), inputs, actual)


def _unfitted(training: TrainingSet) -> Model:
    return model_for(next(iter(training.builders.values())), model_levels(training.data.farm))


def _entries(training: TrainingSet, context: FitContext) -> dict[str | None, Entry]:
    """The recipe's own model and its members. One whose own inputs need more history stays out."""
    sets: dict[str | None, TrainingSet] = {MAIN: training}
    has_references = training.uses_weather and input_sources(training.data.farm.references)
    for name, recipe in training.recipe.member_recipes().items():
        if (member := training.recipe.members[name]) and member.only_with and not has_references:
            continue
        if shares_inputs(recipe, training.recipe):
            sets[name] = training.for_model_of(recipe)
            continue
        with suppress(TooLittleDataError):
            stations = list(training.builders)
            sets[name] = TrainingSet(
                training.data, stations, recipe, training.periods, context.component_cache
            )
    return {name: (own, _unfitted(own)) for name, own in sets.items()}


def _fit_side_by_side(entries: Mapping[str | None, Entry], context: FitContext, final: bool) -> None:
    """The recipe's own model in this thread, and the members one after another in a second."""

    def samples_of(training: TrainingSet) -> tuple[Samples, ...]:
        return (training.everything(),) if final else (training.train(), training.validation())

    main, stage = entries[MAIN][0], "refit" if final else "fit"
    shared = samples_of(main)
    pool = ThreadPoolExecutor(1)
    try:
        jobs = []
        for number, (name, (training, model)) in reversed(list(enumerate(entries.items()))):
            samples = shared if shares_inputs(training.recipe, main.recipe) else samples_of(training)
            fit: Callable[..., None] = model.refit if final else model.fit
            if name is MAIN:
                fit(*samples, context.part(stage, reports=not final))
            else:
                jobs.append(pool.submit(fit, *samples, context.part(f"{stage}-member-{number}")))
        for job in jobs:
            job.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _fit_fallbacks(training: TrainingSet) -> dict[str, dict[str, Predictor]]:
    """For each station. They are fitted for the whole group, so that a new station has them too."""
    stations = list(training.builders)
    fallbacks: dict[str, dict[str, Predictor]] = {station: {} for station in stations}
    for name, recipe in fallback_recipes(training.recipe, training.uses_weather).items():
        for station, predictor in _fit_fallback(training, stations, recipe).items():
            fallbacks[station][name] = predictor
        for station in stations if name == CLIMATOLOGY and len(stations) > 1 else ():
            with suppress(TooLittleDataError):
                fallbacks[station][name] = _fit_fallback(training, [station], recipe)[station]
    return fallbacks


def _fit_fallback(training: TrainingSet, stations: list[str], recipe: Recipe) -> dict[str, Predictor]:
    periods = split_periods(training.data, stations, recipe, training.periods.stop)
    own = TrainingSet(training.data, stations, recipe, periods)
    model = fit_model(own, FitContext())
    predictors = predictors_of(own, model, periods.validation, periods.stop)
    if model.gives_quantiles:
        model.refit(own.train(periods.stop), FitContext())
    return predictors
