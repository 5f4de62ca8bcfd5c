"""The ladder of fallbacks: what answers when a model's inputs, or the model itself, are missing."""

from datetime import timedelta

import numpy as np

from windcast.config import Recipe
from windcast.config.grid import HOUR, Grid
from windcast.data.asof import AsOf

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
FADING = 24 * HOUR  # after the weather's end, the weight of its last wind falls to 1/e in this time


def weight_of_last_wind(sources: np.ndarray, grid: Grid) -> np.ndarray:
    """(n, leads) The weight of a forecast that holds the last wind; zero but after the weather's end."""
    lead = np.arange(grid.leads)
    last = np.maximum.accumulate(np.where(np.isin(sources, (MODEL, WEATHER_ONLY)), lead, -1), axis=1)
    return np.exp((last - lead) * grid.step / FADING) * (last >= 0) * (last < lead)


def faded(fallback: np.ndarray, by_last_wind: np.ndarray, weight: np.ndarray, median: int) -> np.ndarray:
    """(n, leads, levels) The mixture of both. The held wind's narrow spread fades three times as fast."""
    gap, weight = by_last_wind - fallback, weight[..., None]
    centre = gap[..., [median]]
    return (fallback + weight * centre + weight**3 * (gap - centre)).clip(0, 1)


def baseline_recipe(name: str) -> Recipe:
    return Recipe.model_validate({"name": name, "model": {"name": name}})


def baselines_in_order(view: AsOf) -> tuple[str, ...]:
    """The baselines to try without any model. Persistence is first if the last reading helps every lead."""
    helps = not view.in_outage[0] and view.grid.leads <= view.grid.steps_in(LAST_READING_HELPS)
    return (PERSISTENCE, CLIMATOLOGY) if helps else (CLIMATOLOGY,)


def fallback_recipes(recipe: Recipe, with_weather: bool) -> dict[str, Recipe]:
    """The recipe of each fallback. A ridge regression serves one station; trees tell several apart."""

    def simple(name: str, model: str, **own: object) -> Recipe:
        features = {
            "lookback": min(6, recipe.features.lookback),
            "covariates": [],
            "max_windows": 4000,
            **own,
        }
        features["scaling"] = "none" if model == TREES else "zscore"
        changes = {"name": name, "features": features, "split": recipe.split, "budget": "quick"}
        return baseline_recipe(model).with_values(changes)

    recipes = {CLIMATOLOGY: simple(CLIMATOLOGY, "climatology", weather=False)}
    if with_weather and recipe.features.history:
        model, extras = (TREES, ["wind-context", "site-curve"]) if recipe.scope == "farm" else ("linear", [])
        recipes[HISTORY_ONLY] = simple(HISTORY_ONLY, model, weather=False)
        recipes[WEATHER_ONLY] = simple(WEATHER_ONLY, model, history=False, extras=extras)
    return recipes
