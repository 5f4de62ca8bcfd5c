"""Fits a recipe on the history before a cut-off."""

import copy
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from windcast.config import Recipe
from windcast.config.references import input_sources
from windcast.data.dataset import FarmData
from windcast.data.splits import has_wind, is_young, require_start, split_periods
from windcast.errors import TooLittleDataError
from windcast.features.builder import InputBuilder
from windcast.features.inputs import Inputs, Samples
from windcast.forecasting.blend import Predictors, fit_blends, of_station, shares_inputs
from windcast.forecasting.by_station import by_station
from windcast.forecasting.fallbacks import CLIMATOLOGY, PERSISTENCE, fallback_recipes
from windcast.forecasting.feeds.guard import learn_profiles
from windcast.forecasting.forecaster import FORMAT, Forecaster, RawForecaster
from windcast.forecasting.predictor import Predictor, model_for, model_levels
from windcast.forecasting.pretrained import held_out_origins, pretrained_members, weighed
from windcast.forecasting.training_set import TrainingSet, cache_for, free_history
from windcast.forecasting.young import (
    FEW_HORIZONS,
    Fit,
    fit_curve,
    fit_young,
    history_length,
    persistence_spread,
    share_of_curve,
)
from windcast.models.base import FitContext, Model
from windcast.models.registry import is_pretrained
from windcast.postprocessing.availability.scenarios import fit_cut_out
from windcast.postprocessing.calibration import after_refit
from windcast.postprocessing.error_spread import ErrorRegression, ErrorSpread
from windcast.postprocessing.track_record import TrackRecord

POOLED_CELLS = 150_000  # origins times leads, over all stations, that errors are pooled from
REGRESSED_CELLS = 40_000  # and that a regression of errors is fitted on
FEWEST_ORIGINS = 5  # with fewer held-out origins, errors are taken from earlier periods too
WORTH_A_NOTE = 0.02  # of the history, if that is left out
Member = tuple[TrainingSet, Model]


def with_held_out_errors(training: TrainingSet, raws: Mapping[str, RawForecaster], start: int) -> list[Fit]:
    """Each forecaster with its level counts, and with its track record from step `start` on.

    The counts are those of the calibration period, averaged with the mean of the group's.
    """
    data, recipe, periods = training.data, training.recipe, training.periods
    stop = periods.stop
    spacing = training.stride or data.grid.every / data.grid.step
    origins = {station: training.origins(station, periods.calibration, stop) for station in raws}
    if is_pretrained(recipe):
        few = held_out_origins(data, periods.validation, stop)
        origins, spacing = dict.fromkeys(raws, few), (stop - periods.validation) / max(1, len(few))
    arguments = {name: (raw, start, stop, origins[name], spacing) for name, raw in raws.items()}
    own, records = zip(*by_station(_held_out_errors, data, arguments).values(), strict=True)
    pooled = (own + np.mean(own, axis=0)) / 2
    counts = map(after_refit, pooled) if recipe.refit else pooled
    return [
        (raw, each if recipe.calibration.enabled else None, record)
        for raw, each, record in zip(raws.values(), counts, records, strict=True)
    ]


def _held_out_errors(data: FarmData, raw: RawForecaster, *arguments: Any) -> tuple[np.ndarray, TrackRecord]:
    return raw.held_out_errors(data, *arguments)


def station_groups(stations: Sequence[str], recipe: Recipe) -> list[list[str]]:
    """The stations that are fitted together."""
    return [list(stations)] if recipe.scope == "farm" else [[station] for station in stations]


def fit_forecasters(
    data: FarmData, stations: Sequence[str], recipe: Recipe, until: int, context: FitContext | None = None
) -> dict[str, Forecaster]:
    """One forecaster for each of a group of stations, from the measurements known at origin `until`."""
    free, availabilities = free_history(data, stations, recipe, until)
    stop = data.known_until(until)
    fits = _fit_models(free, stations, recipe, stop, context or FitContext())
    winds = by_station(_learn_wind, free, {raw.station: (raw, stop) for raw, _, _ in fits})
    return {
        raw.station: Forecaster(
            **vars(raw),
            **winds[raw.station],
            held_out=held_out,
            record=record,
            availability=availabilities[raw.station],
            notes=_notes_on_history(free, raw.station, raw.curve_share * raw.fitted_share),
            format=FORMAT,
        )
        for raw, held_out, record in fits
    }


def _learn_wind(data: FarmData, raw: RawForecaster, stop: int) -> dict[str, Any]:
    """The wind that stops the station, and what the weather that it reads looked like."""
    sees_storms = raw.uses_weather and has_wind(data, raw.station, raw.recipe)
    cut_out = fit_cut_out(data, raw.station) if sees_storms else None
    return {"cut_out": cut_out, "wind_profiles": learn_profiles(data, raw.weather_sites, stop)}


def fit_model(training: TrainingSet, context: FitContext) -> Model:
    """The recipe's own model, fitted on the training period."""
    model = _unfitted(training)
    model.fit(training.train(), training.validation(), context)
    return model


def predictors_of(training: TrainingSet, model: Model, start: int, stop: int) -> Predictors:
    """Each station's predictor. A model without quantiles gets them from its errors in [start, stop)."""
    spread = None if model.gives_quantiles else _fit_spread(training, model, start, stop)
    predictors = {}
    for station, fitted in training.builders.items():
        builder = fitted
        if training.borrows_inputs:  # then it stores none of its own
            builder = InputBuilder(training.recipe, training.data.grid, station, fitted.uses_weather)
            builder.place = fitted.place
        predictors[station] = Predictor(builder, model, spread)
    return predictors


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
    fits = [fit_young(data, station, recipe, stop) for station in stations]
    for raw, _, _ in fits:
        raw.pretrained = pretrained_members(raw.main, data, recipe, raw.curve_share)
    return fits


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
    start = periods.validation if members or is_pretrained(recipe) else periods.calibration
    mains = predictors_of(*main, start, stop)
    others = {name: predictors_of(*member, start, stop) for name, member in members.items()}
    sets = {name: own for name, (own, _) in members.items()}
    blends = fit_blends(training, mains, others, sets) if members else {}
    fallbacks = _fit_fallbacks(training)
    raws = {}
    for station, predictor in mains.items():
        if recipe.model.name == PERSISTENCE and stop - start < FEW_HORIZONS * data.grid.leads:
            predictor = replace(predictor, spread=persistence_spread(data, station))
        share = share_of_curve(training, station)
        curve = fit_curve(data, station, recipe) if share else None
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
    fits = with_held_out_errors(training, raws, start)
    for station, raw in raws.items():
        pretrained = pretrained_members(raw.main, data, recipe, raw.curve_share)
        if pretrained and station not in training.newcomers:
            origins = held_out_origins(data, start, stop)
            pretrained = weighed(pretrained, raw.sound_quantiles(data, origins), data, origins)
        raw.pretrained = pretrained
    if recipe.refit:
        kept = {name: member for name, member in members.items() if name in blends[stations[0]].members}
        _fit_side_by_side(main, kept, context, final=True)
    return fits


def _unfitted(training: TrainingSet) -> Model:
    builder = copy.copy(next(iter(training.builders.values())))
    builder.recipe = training.recipe
    return model_for(builder, model_levels(training.data.farm))


def _members(training: TrainingSet, context: FitContext) -> dict[str, Member]:
    """The further members of a blend, unfitted. One whose own inputs need more history stays out."""
    data = training.data
    members = {}
    has_references = training.uses_weather and input_sources(data.farm.references)
    for name, recipe in training.recipe.member_recipes().items():
        listed = training.recipe.members[name]
        if is_pretrained(recipe) or (listed and listed.only_with and not has_references):
            continue
        with suppress(TooLittleDataError):
            if shares_inputs(recipe, training.recipe):
                own = training.for_model_of(recipe)
            else:
                cache = cache_for(training.builders, context.component_cache)
                own = TrainingSet(data, list(training.builders), recipe, training.periods, cache)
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
    inputs = Inputs.join(list(training.inputs(origins).values()))
    point = model.predict(inputs).clip(0.0, 1.0)
    if regresses:
        return ErrorRegression.fit(point, inputs, actual)
    return ErrorSpread.fit(point.astype(float), actual, model.levels)


def _fit_fallbacks(training: TrainingSet) -> dict[str, Predictors]:
    """By name and station. They are fitted for the whole group, so that a new station has them too."""
    stations, data, stop = list(training.builders), training.data, training.periods.stop
    recipes = fallback_recipes(training.recipe, training.uses_weather)
    fallbacks = {name: _fit_fallback(data, stations, recipe, stop) for name, recipe in recipes.items()}
    if len(stations) > 1:
        alone = {station: (station, recipes[CLIMATOLOGY], stop) for station in stations}
        for own in by_station(_own_climatology, data, alone).values():
            fallbacks[CLIMATOLOGY] |= own
    return fallbacks


def _fit_fallback(data: FarmData, stations: list[str], recipe: Recipe, stop: int) -> Predictors:
    periods = split_periods(data, stations, recipe, stop)
    training = TrainingSet(data, stations, recipe, periods)
    model = fit_model(training, FitContext())
    if model.gives_quantiles:
        model.refit(training.train(periods.stop), FitContext())
    return predictors_of(training, model, periods.validation, periods.stop)


def _own_climatology(data: FarmData, station: str, recipe: Recipe, stop: int) -> Predictors:
    """Empty for a station with too little history, which keeps its group's."""
    with suppress(TooLittleDataError):
        return _fit_fallback(data, [station], recipe, stop)
    return {}


def _notes_on_history(free: FarmData, station: str, curve_share: float) -> list[str]:
    """What a fit must say of a history that was restricted, or is short."""
    notes = []
    days = history_length(free, station) / free.grid.steps_per_day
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
