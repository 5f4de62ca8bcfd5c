"""A recipe's two searches, for the flow's tasks and for use as a plain library."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from windcast.config import Recipe
from windcast.config.search import Search
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.data.periods import split_periods, steps_needed
from windcast.forecasting.training_set import free_history
from windcast.models.registry import component_recipes
from windcast.optimizers.search import Objective, Report, run_search
from windcast.tuning.objective import ComponentLoss, ValidationLoss

Choice = tuple[dict[str, Any], list[dict[str, Any]]]  # the chosen settings, and the trials
# Runs a search: (objective, search, the values to start from, before=the number of earlier searches' trials).
Run = Callable[..., Choice]
ENTROPY_WINDOWS = 64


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
    entropy = partial(_mode_entropy, recipe, data.grid.steps_per_day, np.concatenate(windows))
    best, trials = run(entropy, section.search, section.settings)
    return {f"decomposition.{key}": value for key, value in best.items()}, trials


def _mode_entropy(
    recipe: Recipe, steps_per_day: int, windows: np.ndarray, values: dict[str, Any], report: Report
) -> float:
    from windcast.decomposition import make_decomposer, mode_entropy  # compiles kernels

    section = recipe.decomposition
    return mode_entropy(make_decomposer(section.method, section.settings | values, steps_per_day), windows)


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
    from windcast.decomposition import make_decomposer  # compiles kernels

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
