"""Twins of a fitted forecaster: the same rows, fallbacks and calibration, with other inputs or a ridge model.

A network that trains too briefly cannot learn a leak, and so understates it. Ridge regression has no training
length, so its twin shows what the inputs themselves give away.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd

from windcast.config import Recipe
from windcast.data.dataset import FarmData
from windcast.data.periods import split_periods
from windcast.errors import TooLittleDataError, WindcastError
from windcast.evaluation.details import RIDGE_TWIN
from windcast.evaluation.metrics import mse
from windcast.features.builder import InputBuilder
from windcast.forecasting.farm_table import farm_table
from windcast.forecasting.fitting import fit_model, predictors_of
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.held_out import held_out_counts
from windcast.forecasting.predictor import Predictor, model_levels
from windcast.forecasting.training_set import TrainingSet, free_history
from windcast.models.base import FitContext, Model
from windcast.models.registry import make_model

PENALTIES = (1e-4, 1e-2, 1.0, 1e2, 1e3, 1e4)


@dataclass(frozen=True)
class Twin:
    name: str
    forecasters: dict[str, Forecaster]

    def table(self, data: FarmData, origins: np.ndarray, ending: str = "") -> pd.DataFrame:
        """A backtest table, with `ending` after the twin's name."""
        everyone = dict.fromkeys(self.forecasters, origins)
        return farm_table(data, self.forecasters, everyone, self.name + ending)


def ridge_recipe(recipe: Recipe) -> Recipe:
    """One regression for each lead on all of the recipe's inputs, its components among them."""
    changes = {"name": recipe.name + RIDGE_TWIN, "description": "", "model": {"name": "linear"}, "tuning": {}}
    return recipe.with_values(changes | {"features.scaling": "zscore", "decomposition.use": "inputs"})


def fit_twin(
    data: FarmData,
    honest: Mapping[str, Forecaster],
    until: int,
    ridge: bool,
    make_builder: Callable[..., InputBuilder] = InputBuilder,
    cache: Path | None = None,
) -> Twin:
    """Of `honest`, a group of stations that was fitted until origin `until`."""
    stations, recipe = list(honest), next(iter(honest.values())).recipe
    if young := [station for station, forecaster in honest.items() if forecaster.curve_share == 1]:
        raise TooLittleDataError(
            f"Too little data: station {young[0]!r} is forecast by a physical power curve alone, so there is"
            " no model to audit. Choose a later --from."
        )
    recipe = ridge_recipe(recipe) if ridge else recipe
    free, _ = free_history(data, stations, recipe, until)
    periods = split_periods(free, stations, recipe, data.known_until(until))
    training = TrainingSet(free, stations, recipe, periods, cache, make_builder)
    model = _fit_ridge(training) if ridge else fit_model(training, FitContext())
    twins = {
        station: replace(honest[station], main=_AuditPredictor(**vars(predictor)))
        for station, predictor in predictors_of(training, model, periods.calibration, periods.stop).items()
    }
    counts = held_out_counts(training, twins) if recipe.calibration.enabled else {}
    for station, twin in twins.items():
        twin.held_out = counts.get(station)
        twin.record = twin.track_record(training.data, periods.calibration, periods.stop)
    if recipe.refit:
        model.refit(training.everything(), FitContext())
    return Twin(recipe.name, twins)


def _fit_ridge(training: TrainingSet) -> Model:
    """With the penalty that does best on validation rows: honest inputs want a large one, a leak a small."""
    train, validation, levels = training.train(), training.validation(), model_levels(training.data.farm)
    models = [make_model(training.recipe.with_values({"model.l2": l2}), levels) for l2 in PENALTIES]
    for model in models:
        model.fit(train, validation, FitContext())
    return min(models, key=lambda model: mse(validation.target, model.predict(validation.inputs).clip(0, 1)))


class _AuditPredictor(Predictor):
    def save(self, folder: Path) -> NoReturn:
        raise WindcastError("A model that was fitted for an audit cannot be saved.")
