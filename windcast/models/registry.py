"""Finds models by name."""

from collections.abc import Sequence

from windcast._support.plugins import load_plugin, plugin_names
from windcast.config import Recipe
from windcast.config.forecast import DECILES
from windcast.config.strict import parse
from windcast.errors import ConfigError, suggest
from windcast.models.base import Model

ZOO = "windcast.models.zoo"


def model_names() -> list[str]:
    return plugin_names(ZOO)


def model_class(name: str) -> type[Model]:
    model = load_plugin(ZOO, name, "model").MODEL
    if not (isinstance(model, type) and issubclass(model, Model)):
        raise ConfigError(f"The model {name!r} is {model!r}, not a subclass of windcast.models.base.Model.")
    return model


def make_model(recipe: Recipe, levels: tuple[float, ...]) -> Model:
    """The recipe's model, unfitted. The recipe's own settings override those of the budget."""
    model = model_class(recipe.model.name)
    values = model.budgets.get(recipe.budget, {}) | recipe.model.settings
    return model(parse(model.Settings, values, f"recipe {recipe.name}", "model."), levels, recipe.seed)


def component_recipes(recipe: Recipe, components: Sequence[str]) -> list[Recipe]:
    """For each of the decomposition's components, the recipe with that one's own settings of the model."""
    for name, own in recipe.components.items():
        if name not in components:
            raise ConfigError(f"recipe {recipe.name}: no component {name!r}. {suggest(name, components)}")
        if "name" in own:
            raise ConfigError(f"recipe {recipe.name}: components.{name} takes settings, not another model.")
    changes = (recipe.components.get(name, {}) for name in components)
    return [recipe.with_values({f"model.{key}": value for key, value in own.items()}) for own in changes]


def with_model_defaults(recipe: Recipe) -> Recipe:
    """The recipe with every setting of its model spelled out."""
    settings = make_model(recipe, tuple(DECILES)).settings.model_dump(mode="json")
    return recipe.with_values({f"model.{key}": value for key, value in settings.items()})


def with_former_defaults(stored: Recipe) -> Recipe:
    """A stored recipe, with the settings that its model has gained since at the values it was fitted with."""
    former = model_class(stored.model.name).former_defaults
    lacking = {f"model.{key}": value for key, value in former.items() if key not in stored.model.settings}
    return stored.with_values(lacking) if lacking else stored


def trains_network(recipe: Recipe) -> bool:
    return any(
        model_class(each.model.name).is_network for each in (recipe, *recipe.member_recipes().values())
    )
