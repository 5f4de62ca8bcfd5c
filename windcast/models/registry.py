"""Finds models by name."""

from windcast.config import Recipe
from windcast.config.strict import parse
from windcast.models.base import Model
from windcast.plugins import load_plugin, plugin_names

_PACKAGE = "windcast.models.zoo"


def model_names() -> list[str]:
    return plugin_names(_PACKAGE)


def model_class(name: str) -> type[Model]:
    return load_plugin(_PACKAGE, name, "model").MODEL


def make_model(recipe: Recipe, levels: tuple[float, ...]) -> Model:
    """The recipe's model, unfitted. The recipe's own settings override those of the budget."""
    model = model_class(recipe.model.name)
    values = model.budgets.get(recipe.budget, {}) | recipe.model.settings
    return model(parse(model.Settings, values, f"recipe {recipe.name}", "model."), levels, recipe.seed)
