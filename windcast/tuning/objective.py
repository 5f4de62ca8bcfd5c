"""What a trial measures: a recipe's error on the validation period."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from windcast.config import Farm, Recipe
from windcast.data.dataset import FarmData
from windcast.data.periods import Periods, origin_stride
from windcast.data.truth import actual_shares
from windcast.evaluation import metrics
from windcast.forecasting.fitting import fit_model, predictors_of
from windcast.forecasting.predictor import model_for, model_levels
from windcast.forecasting.training_set import TrainingSet, free_history, uses_weather
from windcast.models.base import FitContext
from windcast.models.component_sum import ComponentSum
from windcast.optimizers.search import Report
from windcast.postprocessing.quantiles import quantiles_at
from windcast.tuning.settings import value_of


@dataclass(frozen=True)
class ValidationLoss:
    """The objective of a search: the loss of the recipe with a trial's values, on the validation period.

    It holds the folder of the prepared data rather than the data, as it travels to other processes.
    """

    prepared: Path
    farm: Farm
    recipe: Recipe
    stations: tuple[str, ...]
    periods: Periods
    component_cache: Path | None

    def __call__(self, values: dict[str, Any], report: Report) -> float:
        # A trial is scored by quantiles from errors on the validation rows, or by no quantiles at all.
        training = self.training_set(values | {"calibration.spread": "pooled"})
        data, start, stop = training.data, self.periods.validation, self.periods.calibration
        model = fit_model(training, FitContext(report=report))
        # Whatever a trial changes, it is scored on the origins of the recipe as written.
        training.uses_weather = uses_weather(self.farm, self.recipe)
        training.stride = origin_stride(
            data, self.recipe, self.periods, training.uses_weather, len(self.stations)
        )
        parts, issued = [], data.grid.issued_leads(start)
        for station, predictor in predictors_of(training, model, start, stop).items():
            origins = training.origins(station, start, stop)
            forecast, raw = predictor.predict(data, origins)
            if self.recipe.tuning.objective == "pinball":
                forecast = quantiles_at(raw, model.levels, self.farm.forecast.quantiles)
            elif forecast is None:
                forecast = raw[..., model.levels.index(0.5)]
            parts.append((np.where(issued, actual_shares(data, station, origins, stop), np.nan), forecast))
        return self._loss(*map(np.concatenate, zip(*parts, strict=True)))

    def training_set(self, values: dict[str, Any]) -> TrainingSet:
        recipe, data = self.recipe.with_values(values), FarmData.load(self.prepared, self.farm)
        data, _ = free_history(data, self.stations, self.recipe, self.periods.stop + data.delay_steps)
        # Components of settings that only one trial tries are not worth their disk space.
        cache = self.component_cache if recipe.decomposition == self.recipe.decomposition else None
        return TrainingSet(data, self.stations, recipe, self.periods, cache)

    def _loss(self, actual: np.ndarray, forecast: np.ndarray) -> float:
        """The recipe's objective. For pinball loss, `forecast` has a last axis of quantiles."""
        tuning = self.recipe.tuning
        if tuning.objective == "pinball":
            return metrics.pinball(actual, forecast, self.farm.forecast.quantiles)
        if tuning.objective == "j":
            return metrics.objective_j(actual, forecast, tuning.j_weight)
        return metrics.mae(actual, forecast) if tuning.objective == "mae" else metrics.rmse(actual, forecast)

    def own_values(self) -> dict[str, Any]:
        """The recipe's values, defaults included, of the settings that are searched."""
        found = {key: value_of(self.recipe, key) for key in self.recipe.tuning.space}
        return {key: value for key, value in found.items() if value is not None}


@dataclass(frozen=True)
class ComponentLoss(ValidationLoss):
    """The error of one component's model on that component. No other model is fitted."""

    component: int

    def __call__(self, values: dict[str, Any], report: Report) -> float:
        training = self.training_set(values)
        model = model_for(training.builders[self.stations[0]], model_levels(self.farm))
        assert isinstance(model, ComponentSum)
        samples = training.train(), training.validation()
        errors = model.errors_of_part(self.component, *samples, FitContext(report=report))
        return self._loss(errors, np.zeros_like(errors))
