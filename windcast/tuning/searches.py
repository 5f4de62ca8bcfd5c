"""A recipe's two searches, for the flow's tasks and for use as a plain library."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol

from windcast.config import Recipe
from windcast.config.search import Search
from windcast.data.dataset import FarmData
from windcast.data.periods import split_periods, steps_needed
from windcast.forecasting.training_set import free_history
from windcast.models.registry import component_recipes
from windcast.optimizers.search import Objective, run_search
from windcast.tuning.objective import ComponentLoss, ValidationLoss

Choice = tuple[dict[str, Any], list[dict[str, Any]]]  # the chosen settings, and the trials


class Run(Protocol):
    """A search from the values `start`. Its trials are numbered after the `before` of earlier searches."""

    def __call__(
        self, objective: Objective, search: Search, start: dict[str, Any], *, before: int = 0
    ) -> Choice: ...


def too_young(data: FarmData, stations: Sequence[str], recipe: Recipe, until: int) -> bool:
    """Whether a search would have next to nothing to judge its trials by."""
    fewest = (1 - recipe.split.test) * steps_needed(data, recipe) - 1
    return all(len(data.until(until).series_of(each).free_steps) < fewest for each in stations)


def search_modes(data: FarmData, stations: Sequence[str], recipe: Recipe, until: int, run: Run) -> Choice:
    section = recipe.decomposition
    if not (section.enabled and section.search.enabled) or too_young(data, stations, recipe, until):
        return {}, []
    from windcast.tuning.entropy import ModeEntropy  # compiles kernels

    periods = split_periods(data, stations, recipe, until)
    entropy = ModeEntropy.on_training_period(data, list(stations), recipe, periods)
    best, trials = run(entropy, section.search, section.settings)
    return {f"decomposition.{key}": value for key, value in best.items()}, trials


def searched_recipe(data: FarmData, stations: list[str], recipe: Recipe, until: int) -> Recipe:
    """The recipe as its searches choose it from the history before `until`. Trials run in this process."""

    def run(objective: Objective, search: Search, start: dict[str, Any], *, before: int = 0) -> Choice:
        return run_search(objective, search, seed=recipe.seed, start=start, workers=1).best, []

    recipe = recipe.with_values(search_modes(data, stations, recipe, until, run)[0])
    if not recipe.tuning.enabled:
        return recipe
    with TemporaryDirectory() as folder:
        data.save(Path(folder))
        cache = Path(folder) / "components"
        return recipe.with_values(search_settings(Path(folder), data, stations, recipe, until, run, cache)[0])


def search_settings(
    prepared: Path,
    data: FarmData,
    stations: Sequence[str],
    recipe: Recipe,
    until: int,
    run: Run,
    cache: Path | None = None,
) -> Choice:
    """`prepared` is the folder in which `data` is saved, for trials in other processes."""
    if too_young(data, stations, recipe, until):
        return {}, []
    free, _ = free_history(data, stations, recipe, until + data.delay_steps)
    periods = split_periods(free, stations, recipe, until)
    loss = ValidationLoss(prepared, data.farm, recipe, tuple(stations), periods, cache)
    if recipe.tuning.strategy == "by-component" and recipe.decomposition.summed:
        return _search_each_component(loss, data.grid.steps_per_day, run)
    return run(loss, recipe.tuning, loss.own_values())


def _search_each_component(loss: ValidationLoss, steps_per_day: int, run: Run) -> Choice:
    """Each search has the whole allowance of trials, and its share of the minutes."""
    from windcast.decomposition import make_decomposer  # compiles kernels

    recipe, tuning = loss.recipe, loss.recipe.tuning
    names = make_decomposer(recipe.decomposition.method, recipe.decomposition.settings, steps_per_day).names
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
