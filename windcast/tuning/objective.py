"""What a trial measures: a recipe's error on the validation period."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from windcast.config import Farm, Recipe
from windcast.data.dataset import FarmData
from windcast.data.truth import actual_shares
from windcast.evaluation import metrics
from windcast.models.base import FitContext
from windcast.models.fitting import fit_model, predictors_of
from windcast.models.periods import Periods, origin_stride
from windcast.models.quantiles import quantiles_at
from windcast.models.training_set import TrainingSet, uses_weather
from windcast.optimizers.search import Report
from windcast.tuning.settings import value_of


@dataclass(frozen=True)
class ValidationLoss:
    """Holds the folder of the prepared data rather than the data, as it travels to other processes."""

    prepared: Path
    farm: Farm
    recipe: Recipe
    stations: tuple[str, ...]
    periods: Periods
    component_cache: Path | None

    def __call__(self, values: dict[str, Any], report: Report) -> float:
        recipe, data = self.recipe.with_values(values), FarmData.load(self.prepared, self.farm)
        start, stop = self.periods.validation, self.periods.calibration
        # Components of settings that only one trial tries are not worth their disk space.
        cache = self.component_cache if recipe.decomposition == self.recipe.decomposition else None
        training = TrainingSet(data, self.stations, recipe, self.periods, cache)
        model = fit_model(training, FitContext(report=report))
        # Whatever a trial changes, it is scored on the origins of the recipe as written.
        training.uses_weather = uses_weather(self.farm, self.recipe)
        training.stride = origin_stride(
            data, self.recipe, self.periods, training.uses_weather, len(self.stations)
        )
        points, quantiles, actuals = [], [], []
        for station, predictor in predictors_of(training, model, start, stop).items():
            origins = training.origins(station, start, stop)
            point, raw = predictor.predict(training.data, origins)
            points.append(raw[..., model.levels.index(0.5)] if point is None else point)
            quantiles.append(quantiles_at(raw, model.levels, self.farm.forecast.quantiles))
            actuals.append(actual_shares(training.data, station, origins, stop))
        return self._loss(*map(np.concatenate, (actuals, points, quantiles)))

    def _loss(self, actual: np.ndarray, point: np.ndarray, quantiles: np.ndarray) -> float:
        actual, point, tuning = actual.ravel(), point.ravel(), self.recipe.tuning
        if tuning.objective == "pinball":
            return metrics.pinball(actual, quantiles.reshape(len(actual), -1), self.farm.forecast.quantiles)
        if tuning.objective == "j":
            return metrics.objective_j(actual, point, tuning.j_weight)
        return {"mae": metrics.mae, "rmse": metrics.rmse}[tuning.objective](actual, point)

    def own_values(self) -> dict[str, Any]:
        """The recipe's values, defaults included, of the settings that are searched."""
        found = {key: value_of(self.recipe, key) for key in self.recipe.tuning.space}
        return {key: value for key, value in found.items() if value is not None}
