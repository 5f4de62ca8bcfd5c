"""Any recipe with its fits cut to a fraction of a second."""

from windcast.models.recipes import load_recipe
from windcast.models.registry import model_class

SMALL = {"epochs": 2, "hidden": 8, "trees": 5, "sco_iterations": 3}


def shrunk_recipe(name):
    recipe = load_recipe(name, "quick")
    known = model_class(recipe.model.name).Settings.model_fields
    small = {f"model.{key}": value for key, value in SMALL.items() if key in known}
    return recipe.with_values(small | {"features.max_windows": 100})
