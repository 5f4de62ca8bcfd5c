"""Which leaks an audit can measure for a recipe."""

from windcast.config import Farm, Recipe
from windcast.evaluation.audit.measured_inputs import leaked_columns
from windcast.evaluation.audit.twins import Leak
from windcast.evaluation.audit.whole_series import require_auditable


def leaks_of(farm: Farm, recipe: Recipe) -> list[Leak]:
    """The leaks of a recipe that decomposes or picks its measured channels. A blend has none."""
    decomposes, features = recipe.decomposition.enabled, recipe.features
    if recipe.member_recipes() or not (decomposes or features.covariates or features.selection != "none"):
        return []
    leaks: list[Leak] = ["whole_series"] if decomposes else []
    return [*leaks, "measured_inputs"] if leaked_columns(farm, recipe) else leaks


def require_leak(farm: Farm, recipe: Recipe) -> list[Leak]:
    if not (leaks := leaks_of(farm, recipe)):
        require_auditable(recipe)
    return leaks
