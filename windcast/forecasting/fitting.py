"""Fits a recipe on the history before a cut-off. A young station starts from a physical power curve."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import numpy as np

from windcast.config import Recipe
from windcast.config.references import input_sources
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.data.splits import has_wind, is_young, require_start, split_periods
from windcast.data.truth import actual_shares
from windcast.errors import TooLittleDataError
from windcast.features.builder import InputBuilder
from windcast.features.inputs import Inputs, Samples
from windcast.features.physical import PhysicalCurve, usual_changes
from windcast.forecasting.blend import Predictors, fit_blends, of_station, shares_inputs
from windcast.forecasting.fallbacks import CLIMATOLOGY, PERSISTENCE, baseline_recipe, fallback_recipes
from windcast.forecasting.feeds.guard import learn_profiles
from windcast.forecasting.forecaster import FORMAT, Forecaster, RawForecaster
from windcast.forecasting.predictor import Predictor, model_for, model_levels
from windcast.forecasting.training_set import TrainingSet, free_history, uses_weather
from windcast.models.base import FitContext, Model
from windcast.postprocessing.availability.scenarios import fit_cut_out
from windcast.postprocessing.calibration import SCORES, after_refit
from windcast.postprocessing.error_spread import KNOTS, ErrorRegression, ErrorSpread
from windcast.postprocessing.track_record import TrackRecord

POOLED_CELLS = 150_000  # origins times leads, over all stations, that errors are pooled from
REGRESSED_CELLS = 40_000  # and that a regression of errors is fitted on
FEWEST_ORIGINS = 5  # with fewer held-out origins, errors are taken from earlier periods too
LEAST_CURVE_SHARE = 0.05
BESIDE_SISTERS = 0.25  # of the curve's share, where older stations share the weather and the model
FEW_HORIZONS = 20  # of held-out errors; with fewer, persistence takes its quantiles from all history
WORTH_A_NOTE = 0.02  # of the history, if that is left out
TYPICAL_POWER = 0.3
# The state of an input builder for persistence that has seen no history.
UNFITTED_INPUTS = {
    "features": {"history": {"columns": ["power"], "limits": {}}, "time-of-day": {}},
    "scales": {"past": {"power": [0.0, 1.0, TYPICAL_POWER]}, "future": {"lead": [0.0, 1.0, 0.0]}},
    "static": [TYPICAL_POWER] * 2,
    "place": [0, 1],
}
Member = tuple[TrainingSet, Model]
Fit = tuple[RawForecaster, np.ndarray | None, TrackRecord]  # with its held-out level counts and track record


def held_out_counts(training: TrainingSet, forecasters: Mapping[str, RawForecaster]) -> dict[str, np.ndarray]:
    """Each station's level counts over the calibration period, averaged with the mean of its group's."""
    start = training.periods.calibration
    stop = training.periods.stop
    data = training.data
    spacing = training.stride or data.grid.every / data.grid.step
    own = [
        each.level_counts(data, training.origins(station, start, stop), spacing).sum(axis=0)
        for station, each in forecasters.items()
    ]
    pooled = (own + np.mean(own, axis=0)) / 2
    return dict(zip(forecasters, map(after_refit, pooled) if training.recipe.refit else pooled, strict=True))


def station_groups(stations: Sequence[str], recipe: Recipe) -> list[list[str]]:
    """The stations that are fitted together."""
    return [list(stations)] if recipe.scope == "farm" else [[station] for station in stations]


def fit_forecasters(
    data: FarmData, stations: Sequence[str], recipe: Recipe, until: int, context: FitContext | None = None
) -> dict[str, Forecaster]:
    """One forecaster for each of a group of stations, from the measurements known at origin `until`."""
    free, availabilities = free_history(data, stations, recipe, until)
    stop = data.known_until(until)
    forecasters = {}
    for raw, held_out, record in _fit_models(free, stations, recipe, stop, context or FitContext()):
        station = raw.station
        sees_storms = raw.uses_weather and has_wind(free, station, recipe)
        forecasters[station] = Forecaster(
            **vars(raw),
            held_out=held_out,
            record=record,
            availability=availabilities[station],
            cut_out=fit_cut_out(free, station) if sees_storms else None,
            wind_profiles=learn_profiles(free, raw.weather_sites, stop),
            notes=_notes_on_history(free, station, raw.curve_share),
            format=FORMAT,
        )
    return forecasters


def fit_model(training: TrainingSet, context: FitContext) -> Model:
    """The recipe's own model, fitted on the training period."""
    model = _unfitted(training)
    model.fit(training.train(), training.validation(), context)
    return model


def predictors_of(training: TrainingSet, model: Model, start: int, stop: int) -> Predictors:
    """Each station's predictor. A model without quantiles gets them from its errors in [start, stop)."""
    spread = None if model.gives_quantiles else _fit_spread(training, model, start, stop)
    return {station: Predictor(builder, model, spread) for station, builder in training.builders.items()}


def _fit_models(
    data: FarmData, stations: Sequence[str], recipe: Recipe, stop: int, context: FitContext
) -> list[Fit]:
    """The recipe's models. A young group gets curves instead, if those can serve or the recipe fails."""
    young = all(is_young(data, station, recipe) for station in stations)
    has_curves = recipe.curve_prior or any(has_wind(data, station, recipe) for station in stations)
    try:
        if not (young and has_curves):
            return _fit_recipe(data, stations, recipe, stop, context)
    except TooLittleDataError:
        if not young:
            raise
    require_start(data, stations, recipe)
    return [_fit_young(data, station, recipe, stop) for station in stations]


def _fit_recipe(
    data: FarmData, stations: Sequence[str], recipe: Recipe, stop: int, context: FitContext
) -> list[Fit]:
    periods = split_periods(data, stations, recipe, stop)
    training = TrainingSet(data, stations, recipe, periods, context.component_cache)
    data = training.data
    stop = periods.stop
    main = training, _unfitted(training)
    members = _members(training, context)
    _fit_side_by_side(main, members, context, final=False)

    # A blend takes errors from both held-out periods, as its weights do.
    start = periods.validation if members else periods.calibration
    mains = predictors_of(*main, start, stop)
    others = {name: predictors_of(*member, start, stop) for name, member in members.items()}
    blends = fit_blends(training, mains, others) if members else {}
    fallbacks = _fit_fallbacks(training)
    raws = {}
    for station, predictor in mains.items():
        if recipe.model.name == PERSISTENCE and stop - start < FEW_HORIZONS * data.grid.leads:
            predictor = replace(predictor, spread=_persistence_spread(data, station))
        share = _curve_share(training, station)
        curve = _fit_curve(data, station, recipe) if share else None
        raws[station] = RawForecaster(
            data.farm,
            recipe,
            station,
            stop,
            predictor,
            blends.get(station),
            of_station(station, fallbacks),
            curve,
            share,
        )

    # The held-out rows are forecast before the final fit learns them.
    counts = held_out_counts(training, raws) if recipe.calibration.enabled else {}
    fits = [(raw, counts.get(station), raw.track_record(data, start, stop)) for station, raw in raws.items()]
    if recipe.refit:
        kept = {name: member for name, member in members.items() if name in blends[stations[0]].members}
        _fit_side_by_side(main, kept, context, final=True)
    return fits


def _unfitted(training: TrainingSet) -> Model:
    return model_for(next(iter(training.builders.values())), model_levels(training.data.farm))


def _members(training: TrainingSet, context: FitContext) -> dict[str, Member]:
    """The further members of a blend, unfitted. One whose own inputs need more history stays out."""
    data = training.data
    members = {}
    has_references = training.uses_weather and input_sources(data.farm.references)
    for name, recipe in training.recipe.member_recipes().items():
        listed = training.recipe.members[name]
        if listed and listed.only_with and not has_references:
            continue
        with suppress(TooLittleDataError):
            if shares_inputs(recipe, training.recipe):
                own = training.for_model_of(recipe)
            else:
                own = TrainingSet(
                    data, list(training.builders), recipe, training.periods, context.component_cache
                )
            members[name] = own, _unfitted(own)
    return members


def _fit_side_by_side(main: Member, members: dict[str, Member], context: FitContext, final: bool) -> None:
    """Fits the recipe's own model in this thread, and the members one after another in a second."""

    def samples_of(training: TrainingSet) -> list[Samples]:
        return [training.everything()] if final else [training.train(), training.validation()]

    training, model = main
    method = "refit" if final else "fit"
    shared = samples_of(training)
    pool = ThreadPoolExecutor(1)
    jobs = []
    try:
        for number, (own, member) in enumerate(members.values(), 1):
            samples = shared if shares_inputs(own.recipe, training.recipe) else samples_of(own)
            arguments = *samples, context.part(f"{method}-member-{number}")
            jobs.append(pool.submit(getattr(member, method), *arguments))
        getattr(model, method)(*shared, context.part(method, reports=not final))
        for job in jobs:
            job.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _fit_spread(training: TrainingSet, model: Model, start: int, stop: int) -> ErrorSpread | ErrorRegression:
    """What gives quantiles to a model of one number, from its errors in [start, stop).

    Where that period has next to no usable origin, the periods before it count too: an error or two would
    give intervals of no width. A regression always takes the training rows, as held-out ones cover one
    season. Calibration makes up for their optimism.
    """
    periods = training.periods
    regresses = training.recipe.calibration.spread == "regression"
    for first in [periods.train] if regresses else [start, periods.validation, periods.train]:
        origins, actual = training.held_out(first, stop, REGRESSED_CELLS if regresses else POOLED_CELLS)
        if len(actual) >= FEWEST_ORIGINS:
            break
    inputs = Inputs.join(
        [training.builders[name].inputs(training.data, own) for name, own in origins.items()]
    )
    point = model.predict(inputs).clip(0.0, 1.0)
    if regresses:
        return ErrorRegression.fit(point, inputs, actual)
    return ErrorSpread.fit(point.astype(float), actual, model.levels)


def _fit_fallbacks(training: TrainingSet) -> dict[str, Predictors]:
    """By name and station. They are fitted for the whole group, so that a new station has them too."""

    def fitted(stations: list[str], recipe: Recipe) -> Predictors:
        periods = split_periods(training.data, stations, recipe, training.periods.stop)
        own = TrainingSet(training.data, stations, recipe, periods)
        model = fit_model(own, FitContext())
        if model.gives_quantiles:
            model.refit(own.train(periods.stop), FitContext())
        return predictors_of(own, model, periods.validation, periods.stop)

    stations = list(training.builders)
    recipes = fallback_recipes(training.recipe, training.uses_weather)
    fallbacks = {name: fitted(stations, recipe) for name, recipe in recipes.items()}
    for station in stations if len(stations) > 1 else ():
        with suppress(TooLittleDataError):  # a station with enough history gets a climatology of its own
            fallbacks[CLIMATOLOGY] |= fitted([station], recipes[CLIMATOLOGY])
    return fallbacks


def _fit_young(data: FarmData, station: str, recipe: Recipe, stop: int) -> Fit:
    """The physical curve alone, for a history that is too short for the recipe. Persistence stays itself."""
    builder = InputBuilder(baseline_recipe(PERSISTENCE), data.grid, station, uses_weather=False)
    builder.restore(UNFITTED_INPUTS)
    model = model_for(builder, model_levels(data.farm))
    main = Predictor(builder, model, _persistence_spread(data, station))
    share = float(recipe.model.name != PERSISTENCE)
    raw = RawForecaster(
        data.farm, recipe, station, stop, main, None, {}, _fit_curve(data, station, recipe), share
    )
    no_counts = np.zeros((data.grid.leads, 1 + len(SCORES))) if recipe.calibration.enabled else None
    first = data.series_of(station).measured_steps.min(initial=stop - 1)
    return raw, no_counts, raw.track_record(data, first, stop)


def _history_length(data: FarmData, station: str) -> int:
    return len(data.series_of(station).free_steps)


def _fit_curve(data: FarmData, station: str, recipe: Recipe) -> PhysicalCurve:
    """The station's physical curve, starting from those of its older sisters."""
    by_weather = uses_weather(data.farm, recipe) and has_wind(data, station, recipe)
    older = max(2 * _history_length(data, station), 100)
    sisters = [name for name in data.series if _history_length(data, name) > older]
    return PhysicalCurve(station, by_weather, recipe.features.history).fitted(data, sisters)


def _curve_share(training: TrainingSet, station: str) -> float:
    """The weight of the physical curve beside a fitted model, which falls as the station's history grows."""
    data = training.data
    recipe = training.recipe
    length = _history_length(data, station)
    if not recipe.curve_prior or (training.uses_weather and not has_wind(data, station, recipe)):
        return 0.0
    horizons = length / min(data.grid.leads, data.grid.steps_per_day)
    share = 1 / (1 + (horizons / recipe.curve_prior) ** 2)
    if any(
        _history_length(data, name) > 2 * length
        and not is_young(data, name, recipe)
        and data.weather_of(name) is data.weather_of(station)
        for name in training.builders
    ):
        share *= BESIDE_SISTERS
    return min(round(share, 3), 0.999) if share >= LEAST_CURVE_SHARE else 0.0


def _persistence_spread(data: FarmData, station: str) -> ErrorSpread:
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


def _notes_on_history(free: FarmData, station: str, curve_share: float) -> list[str]:
    """What a fit must say of a history that was restricted, or is short."""
    notes = []
    days = _history_length(free, station) / free.grid.steps_per_day
    left_out = len(free.series_of(station).measured_steps) / free.grid.steps_per_day - days
    if left_out > WORTH_A_NOTE * days:
        notes.append(
            f"{left_out:.1f} days of the history were stopped, limited or derated, and are not learned from."
        )
    if curve_share:
        part = "the forecast" if curve_share == 1 else f"{curve_share:.0%} of the forecast"
        notes.append(
            f"with {days:.1f} days of history, {part} comes from a physical power curve."
            " Retrain as data comes."
        )
    return notes
