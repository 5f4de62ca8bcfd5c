"""Runs a recipe's searches without a flow, for use as a plain library."""

from pathlib import Path
from tempfile import TemporaryDirectory

from windcast.config import Recipe
from windcast.data.dataset import FarmData
from windcast.models.periods import split_periods


def searched_recipe(data: FarmData, stations: list[str], recipe: Recipe, until: int) -> Recipe:
    """The recipe with the settings that its searches choose from the history before `until`.

    Trials run one by one in this process, so that a caller's script needs no guard against re-import.
    """
    section = recipe.decomposition
    searches_modes = section.enabled and section.search.enabled
    if not (searches_modes or recipe.tuning.enabled):
        return recipe
    from windcast.optimizers.search import run_search
    from windcast.tuning.entropy import ModeEntropy
    from windcast.tuning.objective import ValidationLoss

    periods = split_periods(data, stations, recipe, until)
    if searches_modes:
        entropy = ModeEntropy.on_training_period(data, stations, recipe, periods)
        best = run_search(entropy, section.search, seed=recipe.seed, start=section.settings, workers=1).best
        recipe = recipe.with_values({f"decomposition.{key}": value for key, value in best.items()})
    if not recipe.tuning.enabled:
        return recipe
    with TemporaryDirectory() as folder:
        data.save(Path(folder))
        loss = ValidationLoss(Path(folder), data.farm, recipe, tuple(stations), periods, None)
        result = run_search(loss, recipe.tuning, seed=recipe.seed, start=loss.own_values(), workers=1)
    return recipe.with_values(result.best)
