"""Finds models by name."""

from windcast.config import Recipe
from windcast.config.forecast import DECILES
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


def with_model_defaults(recipe: Recipe) -> Recipe:
    """The recipe with every setting of its model spelled out."""
    settings = make_model(recipe, tuple(DECILES)).settings.model_dump(mode="json")
    return recipe.with_values({f"model.{key}": value for key, value in settings.items()})


def trains_network(recipe: Recipe) -> bool:
    return any(
        model_class(each.model.name).is_network for each in (recipe, *recipe.member_recipes().values())
    )
