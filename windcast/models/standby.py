"""The simple members that step in when the model's inputs are missing."""

from datetime import timedelta

import numpy as np

from windcast.config import Recipe
from windcast.data.asof import NEVER, AsOf

MODEL, STALE, HISTORY_ONLY, WEATHER_ONLY, CLIMATOLOGY = SOURCES = (
    "model",
    "stale_data",
    "history_only",
    "weather_only",
    "climatology",
)
LAST_READING_HELPS = timedelta(hours=12)  # beyond this, the last reading says less than climatology


def standby_recipes(recipe: Recipe, with_weather: bool) -> dict[str, Recipe]:
    def simple(name: str, model: dict[str, object], weather: bool) -> Recipe:
        features = {"lookback": min(6, recipe.features.lookback), "covariates": [], "weather": weather}
        sections = {"features": features | {"max_windows": 4000}, "split": recipe.split}
        return Recipe.model_validate({"name": name, "model": model, **sections})

    recipes = {CLIMATOLOGY: simple(CLIMATOLOGY, {"name": "climatology"}, False)}
    if with_weather:
        recipes[HISTORY_ONLY] = simple(HISTORY_ONLY, {"name": "linear"}, False)
        recipes[WEATHER_ONLY] = simple(WEATHER_ONLY, {"name": "linear", "history": False}, True)
    return recipes


def choose_sources(view: AsOf, uses_weather: bool, is_baseline: bool) -> np.ndarray:
    """(n, leads) The position in SOURCES of the best member whose inputs are there."""
    stale = view.in_outage[:, None]
    too_old = (view.age >= (NEVER if is_baseline else view.grid.steps_in(LAST_READING_HELPS)))[
        :, None
    ] & stale
    if uses_weather:
        rules = {WEATHER_ONLY: view.has_weather & stale, MODEL: view.has_weather, CLIMATOLOGY: too_old}
    else:
        rules = {CLIMATOLOGY: too_old, STALE: stale}
    otherwise = SOURCES.index(HISTORY_ONLY if uses_weather else MODEL)
    chosen = np.select(list(rules.values()), [SOURCES.index(name) for name in rules], otherwise)
    return np.broadcast_to(chosen, (len(view), view.grid.leads))
