"""What a study is asked to do, checked before any server starts."""

from collections.abc import Sequence
from dataclasses import replace

from windcast.config import Farm
from windcast.config.grid import Grid
from windcast.data.source_files import source_files
from windcast.errors import ConfigError
from windcast.flows.plans.request import Request
from windcast.forecasting.recipes import check_recipe, load_recipe
from windcast.tuning.entrants import Entrants, study_entrants


def resolve_study(request: Request, name: str, only: Sequence[str]) -> tuple[Farm, Entrants]:
    """The farm and the entrants, with the request's recipes as further ones, all checked."""
    farm = request.farm()
    source_files(farm)
    extras = [load_recipe(recipe, request.budget, request.seed) for recipe in dict.fromkeys(request.recipes)]
    entrants = study_entrants(name, request.budget, request.seed, request.recipe_changes, only)
    recipes = entrants.recipes + extras
    names = [recipe.name for recipe in recipes]
    for recipe in recipes:
        if names.count(recipe.name) > 1:
            raise ConfigError(f"Two entrants are named {recipe.name!r}. Give the recipe a name of its own.")
        check_recipe(recipe, Grid.of(farm).steps_per_day)
    return farm, replace(entrants, recipes=recipes)
