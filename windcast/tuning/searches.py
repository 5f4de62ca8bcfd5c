"""A recipe's two searches, and what their trials measure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from windcast.config import Farm, Recipe
from windcast.config.search import Search
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.data.splits import Periods, origin_stride, split_periods, steps_needed
from windcast.data.truth import actual_shares
from windcast.decomposition import make_decomposer, mode_entropy
from windcast.evaluation import metrics
from windcast.forecasting.fitting import fit_model, predictors_of
from windcast.forecasting.predictor import model_for, model_levels
from windcast.forecasting.training_set import TrainingSet, free_history, uses_weather
from windcast.models.base import FitContext
from windcast.models.component_sum import ComponentSum
from windcast.models.registry import component_recipes
from windcast.optimizers.search import Objective, Report, run_search
from windcast.postprocessing.quantiles import quantiles_at
from windcast.tuning.settings import value_of

Choice = tuple[dict[str, Any], list[dict[str, Any]]]  # the chosen settings, and the trials
# Runs a search: (objective, search, the values to start from, before=the number of earlier searches' trials).
Run = Callable[..., Choice]
ENTROPY_WINDOWS = 64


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
        return getattr(metrics, tuning.objective)(actual, forecast)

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


def too_young(data: FarmData, stations: Sequence[str], recipe: Recipe, until: int) -> bool:
    """Whether a search would have next to nothing to judge its trials by."""
    fewest = (1 - recipe.split.test) * steps_needed(data, recipe) - 1
    return all(len(data.until(until).series_of(each).free_steps) < fewest for each in stations)


def search_modes(data: FarmData, stations: Sequence[str], recipe: Recipe, until: int, run: Run) -> Choice:
    """The decomposition's settings with the least permutation entropy, on the training period alone."""
    section = recipe.decomposition
    if not (section.enabled and section.search.enabled) or too_young(data, stations, recipe, until):
        return {}, []
    periods, windows = split_periods(data, stations, recipe, until), []
    for station in stations:
        view = AsOf(data, station, np.arange(periods.train, periods.validation) + 1, recipe.cleaning.fill)
        whole = np.flatnonzero(view.unbroken_steps >= min(section.window, view.unbroken_steps.max()))
        spread = np.linspace(0, len(whole) - 1, max(1, ENTROPY_WINDOWS // len(stations))).astype(int)
        windows.append(np.nan_to_num(view.rows(whole[spread]).past("power", section.window)))
    sample, steps_per_day = np.concatenate(windows), data.grid.steps_per_day

    def entropy(values: dict[str, Any], report: Report) -> float:
        return mode_entropy(make_decomposer(section.method, section.settings | values, steps_per_day), sample)

    best, trials = run(entropy, section.search, section.settings)
    return {f"decomposition.{key}": value for key, value in best.items()}, trials


def searched_recipe(data: FarmData, stations: list[str], recipe: Recipe, until: int) -> Recipe:
    """The recipe as its searches choose it from the history before `until`. Trials run in this process."""

    def run(objective: Objective, search: Search, start: Any, before: int = 0) -> Choice:
        return run_search(objective, search, seed=recipe.seed, start=start, workers=1).best, []

    recipe = recipe.with_values(search_modes(data, stations, recipe, until, run)[0])
    if not recipe.tuning.enabled:
        return recipe
    with TemporaryDirectory() as name:
        data.save(folder := Path(name))
        chosen, _ = search_settings(folder, data, stations, recipe, until, run, folder / "components")
    return recipe.with_values(chosen)


def search_settings(
    prepared: Path,
    data: FarmData,
    stations: Sequence[str],
    recipe: Recipe,
    until: int,
    run: Run,
    cache: Path | None = None,
) -> Choice:
    """The settings with the least validation loss. `prepared` holds `data`, for trials in other processes."""
    if too_young(data, stations, recipe, until):
        return {}, []
    free, _ = free_history(data, stations, recipe, until + data.delay_steps)
    periods = split_periods(free, stations, recipe, until)
    loss = ValidationLoss(prepared, data.farm, recipe, tuple(stations), periods, cache)
    tuning, section = recipe.tuning, recipe.decomposition
    if not (tuning.strategy == "by-component" and section.summed):
        return run(loss, tuning, loss.own_values())
    # Each component's search has the whole allowance of trials, and its share of the minutes.
    names = make_decomposer(section.method, section.settings, data.grid.steps_per_day).names
    chosen: dict[str, Any] = {}
    trials: list[dict[str, Any]] = []
    for number, (name, own) in enumerate(zip(names, component_recipes(recipe, names), strict=True)):
        keys = {key: key.replace("model.", f"components.{name}.", 1) for key in tuning.space}
        space = {keys[key]: dimension for key, dimension in tuning.space.items()}
        search = tuning.model_copy(
            update={"space": space, "minutes": tuning.minutes and tuning.minutes / len(names)}
        )
        start = {keys[key]: value for key, value in replace(loss, recipe=own).own_values().items()}
        best, ended = run(ComponentLoss(**vars(loss), component=number), search, start, before=len(trials))
        chosen |= best
        trials += [trial | {"phase": name} for trial in ended]
    return chosen, trials
