"""Twins of a fitted forecaster: the same rows, fallbacks and calibration, with other inputs or a ridge model.

A network that trains too briefly cannot learn a leak, and so understates it. Ridge regression has no training
length, so its twin shows what the inputs themselves give away.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd

from windcast.config import Recipe
from windcast.data.dataset import FarmData
from windcast.data.splits import split_periods
from windcast.errors import TooLittleDataError, WindcastError
from windcast.evaluation.audit.leaks import Leak, add_measured_inputs, whole_series_builder
from windcast.evaluation.details import FED_LIVE, MEASURED_INPUTS, RIDGE_TWIN, WHOLE_SERIES
from windcast.evaluation.metrics import mse
from windcast.features.builder import Components, InputBuilder
from windcast.forecasting.fitting import fit_model, predictors_of, with_held_out_errors
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.predictor import Predictor, model_levels
from windcast.forecasting.totals import farm_table
from windcast.forecasting.training_set import TrainingSet, free_history
from windcast.models.base import FitContext, Model
from windcast.models.registry import make_model

PENALTIES = (1e-4, 1e-2, 1.0, 1e2, 1e3, 1e4)


def ridge_recipe(recipe: Recipe) -> Recipe:
    """The recipe of a regression for each lead on all of this recipe's inputs, components included."""
    changes = {"name": recipe.name + RIDGE_TWIN, "description": "", "model": {"name": "linear"}, "tuning": {}}
    return recipe.with_values(changes | {"features.scaling": "zscore", "decomposition.use": "inputs"})


def twin_forecasts(
    data: FarmData,
    honest: Mapping[str, Forecaster],
    until: int,
    origins: np.ndarray,
    leak: Leak | None = None,
    ridge: bool = False,
    cache: Path | None = None,
) -> pd.DataFrame:
    """The backtest table of a twin of `honest`, a group of stations that was fitted until origin `until`.

    With `measured_inputs`, the twin also reads the measured columns over the horizon. With `whole_series`, it
    reads components of all of `data`. It is scored on those, and then on the components of each origin's past
    window, which are all that it could have live.
    """
    stations, recipe = list(honest), next(iter(honest.values())).recipe
    if young := [station for station, forecaster in honest.items() if forecaster.curve_share == 1]:
        raise TooLittleDataError(
            f"Too little data: station {young[0]!r} is forecast by a physical power curve alone, so there is"
            " no model to audit. Choose a later --from."
        )
    recipe = ridge_recipe(recipe) if ridge else recipe
    free, _ = free_history(data, stations, recipe, until)
    periods = split_periods(free, stations, recipe, data.known_until(until))
    make_builder = partial(whole_series_builder, data) if leak == "whole_series" else InputBuilder
    training = TrainingSet(free, stations, recipe, periods, cache, make_builder)
    if leak == "measured_inputs":
        add_measured_inputs(training, data)
    twins, everyone = _fit_twins(training, honest, ridge), dict.fromkeys(stations, origins)
    ending = {None: "", "whole_series": WHOLE_SERIES, "measured_inputs": MEASURED_INPUTS}[leak]
    table = farm_table(data, twins, everyone, recipe.name + ending)
    if leak != "whole_series":
        return table
    for builder in training.builders.values():
        builder.components = Components(recipe, data.grid, cache)
    return pd.concat([table, farm_table(data, twins, everyone, recipe.name + FED_LIVE)], ignore_index=True)


def _fit_twins(training: TrainingSet, honest: Mapping[str, Forecaster], ridge: bool) -> dict[str, Forecaster]:
    """The honest forecasters, each with a main model that is fitted and calibrated anew on `training`."""
    recipe, periods = training.recipe, training.periods
    model = _fit_ridge(training) if ridge else fit_model(training, FitContext())
    twins = {
        station: replace(honest[station], main=_AuditPredictor(**vars(predictor)))
        for station, predictor in predictors_of(training, model, periods.calibration, periods.stop).items()
    }
    for twin, counts, record in with_held_out_errors(training, twins, periods.calibration):
        twins[twin.station] = replace(honest[twin.station], main=twin.main, held_out=counts, record=record)
    if recipe.refit:
        model.refit(training.everything(), FitContext())
    return twins


def _fit_ridge(training: TrainingSet) -> Model:
    """The ridge model whose penalty does best on validation rows. A leak wants a smaller one."""
    train, validation, levels = training.train(), training.validation(), model_levels(training.data.farm)
    models = [make_model(training.recipe.with_values({"model.l2": l2}), levels) for l2 in PENALTIES]
    for model in models:
        model.fit(train, validation, FitContext())
    return min(models, key=lambda model: mse(validation.target, model.predict(validation.inputs).clip(0, 1)))


class _AuditPredictor(Predictor):
    def save(self, folder: Path) -> NoReturn:
        raise WindcastError("A model that was fitted for an audit cannot be saved.")
