"""The ladder of fallbacks: what answers when a model's inputs, or the model itself, are missing."""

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
PERSISTENCE = "persistence"
TREES = "wind-trees"
LAST_READING_HELPS = timedelta(hours=12)  # beyond this, the last reading says less than climatology


def baseline_recipe(name: str) -> Recipe:
    return Recipe.model_validate({"name": name, "model": {"name": name}})


def baselines_in_order(view: AsOf) -> tuple[str, ...]:
    """For an origin without any model: persistence while the last reading bears on the whole horizon."""
    helps = not view.in_outage[0] and view.grid.leads <= view.grid.steps_in(LAST_READING_HELPS)
    return (PERSISTENCE, CLIMATOLOGY) if helps else (CLIMATOLOGY,)


def fallback_recipes(recipe: Recipe, with_weather: bool) -> dict[str, Recipe]:
    """A ridge regression serves one station; trees tell apart several that share a fallback."""

    def simple(name: str, model: str, **own: object) -> Recipe:
        features = {"lookback": min(6, recipe.features.lookback), "covariates": [], "max_windows": 4000}
        scaling = {"scaling": "none"} if model == TREES else {}
        sections = {"features": features | scaling | own, "split": recipe.split, "budget": "quick"}
        return Recipe.model_validate({"name": name, "model": {"name": model}, **sections})

    recipes = {CLIMATOLOGY: simple(CLIMATOLOGY, "climatology", weather=False)}
    if with_weather and recipe.features.history:
        model, extras = (TREES, ["wind-context", "site-curve"]) if recipe.scope == "farm" else ("linear", [])
        recipes[HISTORY_ONLY] = simple(HISTORY_ONLY, model, weather=False)
        recipes[WEATHER_ONLY] = simple(WEATHER_ONLY, model, history=False, extras=extras)
    return recipes


def choose_sources(
    view: AsOf, uses_weather: bool, is_baseline: bool, uses_history: bool = True
) -> np.ndarray:
    """(n, leads) The position in SOURCES of the best member whose inputs are there."""
    if not uses_history:
        return np.where(view.has_weather | (not uses_weather), *map(SOURCES.index, (MODEL, CLIMATOLOGY)))
    stale = view.in_outage[:, None]
    oldest = NEVER if is_baseline else view.grid.steps_in(LAST_READING_HELPS)
    too_old = (view.age[:, None] >= oldest) & stale
    if uses_weather:
        rules = {WEATHER_ONLY: view.has_weather & stale, MODEL: view.has_weather, CLIMATOLOGY: too_old}
    else:
        rules = {CLIMATOLOGY: too_old, STALE: stale}
    otherwise = SOURCES.index(HISTORY_ONLY if uses_weather else MODEL)
    chosen = np.select(list(rules.values()), [SOURCES.index(name) for name in rules], otherwise)
    return np.broadcast_to(chosen, (len(view), view.grid.leads))
