"""Fits a recipe on the history before a cut-off."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from windcast.config import Recipe
from windcast.data.dataset import FarmData
from windcast.errors import TooLittleDataError
from windcast.models.base import FitContext, Model
from windcast.models.blend_fitting import fit_blends, shares_inputs
from windcast.models.error_spread import ErrorSpread
from windcast.models.forecaster import Forecaster
from windcast.models.held_out import held_out_actuals, held_out_tallies
from windcast.models.inputs import Samples
from windcast.models.periods import split_periods
from windcast.models.predictor import Predictor, model_for, model_levels
from windcast.models.standby import CLIMATOLOGY, standby_recipes
from windcast.models.training_set import TrainingSet

Entry = tuple[TrainingSet, Model]
MAIN = None  # the key of the recipe's own model among its members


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
    entries = _entries(training, context)
    _fit_side_by_side(entries, context, final=False)

    # A blend takes errors from both held-out periods, as its weights do.
    start = periods.validation if len(entries) > 1 else periods.calibration
    predictors = {name: predictors_of(*entry, start, periods.stop) for name, entry in entries.items()}
    members = {name: each for name, each in predictors.items() if name is not MAIN}
    blends = fit_blends(training, predictors[MAIN], members) if members else {}
    standbys = _fit_standbys(training)
    forecasters = {
        station: Forecaster(
            data.farm, recipe, station, periods.stop, main, standbys[station], None, blends.get(station)
        )
        for station, main in predictors[MAIN].items()
    }
    tallies = held_out_tallies(training, forecasters) if recipe.calibration.enabled else {}
    for station, forecaster in forecasters.items():
        forecaster.held_out = tallies.get(station)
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
    if not model.gives_quantiles:
        rows = held_out_actuals(training, start, stop)
        points = [
            predictors[station].output(training.data, origins) for station, (origins, _) in rows.items()
        ]
        actual = np.concatenate([actual for _, actual in rows.values()])
        spread = ErrorSpread.fit(np.concatenate(points), actual, model.levels)
        for predictor in predictors.values():
            predictor.spread = spread
    return predictors


def _unfitted(training: TrainingSet) -> Model:
    return model_for(next(iter(training.builders.values())), model_levels(training.data.farm))


def _entries(training: TrainingSet, context: FitContext) -> dict[str | None, Entry]:
    """The recipe's own model and its members. One whose own inputs need more history stays out."""
    sets: dict[str | None, TrainingSet] = {MAIN: training}
    for name, recipe in training.recipe.member_recipes().items():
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


def _fit_standbys(training: TrainingSet) -> dict[str, dict[str, Predictor]]:
    """For each station. They are fitted for the whole group, so that a new station has them too."""
    stations = list(training.builders)
    standbys: dict[str, dict[str, Predictor]] = {station: {} for station in stations}
    for name, recipe in standby_recipes(training.recipe, training.uses_weather).items():
        for station, predictor in _fit_standby(training, stations, recipe).items():
            standbys[station][name] = predictor
        for station in stations if name == CLIMATOLOGY and len(stations) > 1 else ():
            with suppress(TooLittleDataError):
                standbys[station][name] = _fit_standby(training, [station], recipe)[station]
    return standbys


def _fit_standby(training: TrainingSet, stations: list[str], recipe: Recipe) -> dict[str, Predictor]:
    periods = split_periods(training.data, stations, recipe, training.periods.stop)
    own = TrainingSet(training.data, stations, recipe, periods)
    model = fit_model(own, FitContext())
    predictors = predictors_of(own, model, periods.validation, periods.stop)
    if model.gives_quantiles:
        model.refit(own.train(periods.stop), FitContext())
    return predictors
