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
    model = load_plugin(ZOO, name).MODEL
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
    return [_with_settings(recipe, recipe.components.get(name, {})) for name in components]


def with_model_defaults(recipe: Recipe) -> Recipe:
    """The recipe with every setting of its model spelled out."""
    return _with_settings(recipe, make_model(recipe, tuple(DECILES)).settings.model_dump(mode="json"))


def with_former_defaults(stored: Recipe) -> Recipe:
    """A stored recipe, with the settings that its model has gained since at the values it was fitted with."""
    former = model_class(stored.model.name).former_defaults
    return _with_settings(stored, former | stored.model.settings) if former else stored


def _with_settings(recipe: Recipe, settings: dict) -> Recipe:
    return recipe.with_values({f"model.{key}": value for key, value in settings.items()})


def models_of(recipe: Recipe) -> list[Model]:
    """The recipe's own model and those of its members, unfitted."""
    return [make_model(each, tuple(DECILES)) for each in (recipe, *recipe.member_recipes().values())]


def trains_network(recipe: Recipe) -> bool:
    return any(model.is_network for model in models_of(recipe))


def is_pretrained(recipe: Recipe) -> bool:
    """Whether the recipe's own model is."""
    return model_class(recipe.model.name).is_pretrained
