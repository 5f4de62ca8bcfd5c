"""Reads and scales a recipe's settings by their dotted keys."""

from typing import Any

from windcast.config import Recipe
from windcast.errors import ConfigError
from windcast.models.registry import with_model_defaults

NO_SEARCH: dict[str, Any] = {"tuning": {}, "decomposition.search": {}}


def spelled_out(recipe: Recipe) -> dict[str, Any]:
    """The recipe as a tree, with the defaults of its model and of its decomposition."""
    tree = with_model_defaults(recipe).model_dump(mode="json")
    if recipe.decomposition.enabled:
        from windcast.decomposition.registry import checked_settings

        defaults = checked_settings(recipe.decomposition.method, recipe.decomposition.settings)
        tree["decomposition"] = defaults.model_dump(mode="json") | tree["decomposition"]
    return tree


def value_of(recipe: Recipe, key: str) -> Any:
    """A setting's value, or its default; None if it has neither."""
    node: Any = spelled_out(recipe)
    for part in key.split("."):
        node = node.get(part) if isinstance(node, dict) else None
    return node


def scaled(recipe: Recipe, key: str, factor: float) -> Recipe:
    """The recipe with one number times `factor`. A whole number stays whole, and moves by at least one."""
    value = value_of(recipe, key)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ConfigError(f"sensitivity.keys: {key!r} is not a number in recipe {recipe.name}. Set it there.")
    if isinstance(value, float):
        return recipe.with_values({key: value * factor})
    step = max(1, round(abs(value * (factor - 1))))
    return recipe.with_values({key: value + step if factor > 1 else value - step})
