"""Any recipe with its fits cut to a fraction of a second."""

from tests.checkpoints import tiny_checkpoint
from windcast.forecasting.recipes import load_recipe
from windcast.models.registry import model_class

SMALL = {"epochs": 2, "hidden": 8, "trees": 5, "sco_iterations": 3, "least_batches": 1}


def shrunk_recipe(name):
    """It has every member of the standard budget, also those that the quick one drops."""
    members = load_recipe(name).model_dump(mode="json")["members"]
    recipe = load_recipe(name, "quick").with_values({"members": members})
    small = _small_settings(recipe, "")
    for key, member in recipe.members.items():
        small |= _small_settings(member, f"members.{key}.") if member else {}
    return recipe.with_values(small)


def _small_settings(part, prefix):
    known = model_class(part.model.name).Settings.model_fields
    small = {f"{prefix}model.{key}": value for key, value in SMALL.items() if key in known}
    if "checkpoint" in known:
        small[f"{prefix}model.checkpoint"] = tiny_checkpoint()
    return small | ({f"{prefix}features.max_windows": 100} if part.features else {})
