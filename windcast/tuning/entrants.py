"""Turns a study into the recipes of its entrants."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from windcast.config import Recipe
from windcast.config.recipe import Decomposition, load_study, study_file
from windcast.config.strict import parse, with_values
from windcast.errors import ConfigError, suggest
from windcast.forecasting.recipes import load_recipe
from windcast.models.registry import model_class
from windcast.tuning.settings import NO_SEARCH, scaled, spelled_out


@dataclass(frozen=True)
class Entrants:
    study: str
    recipes: list[Recipe]
    # By entrant: a key, and the factor on the value that it has in the first recipe once that is tuned.
    around_tuned: dict[str, tuple[str, float]]


def study_entrants(
    name: str,
    budget: str | None = None,
    seed: int | None = None,
    changes: Mapping[str, Any] | None = None,
    only: Sequence[str] = (),
) -> Entrants:
    """All of a study's entrants, or those in `only`. Each takes those of `changes` that concern it."""
    study = load_study(name)
    for wanted in only:
        if wanted not in study.entrant_names:
            hint = suggest(wanted, study.entrant_names)
            raise ConfigError(f"The study {study.name} has no entrant {wanted!r}. {hint}")
    base = load_recipe(study.recipe, budget, seed, folder=study_file(name).parent)
    only, changes = only or study.entrant_names, changes or {}
    recipes = [
        _variant(base, entrant, own)
        for entrant, own in study.variants(base.budget).items()
        if study.sensitivity or entrant in only
    ]
    for key in changes:
        if not any(_concerns(recipe, key) for recipe in recipes):
            raise ConfigError(f"--set {key}: no entrant of the study has that setting. Check its spelling.")
    recipes = [
        recipe.with_values({key: value for key, value in changes.items() if _concerns(recipe, key)})
        for recipe in recipes
    ]
    around_tuned: dict[str, tuple[str, float]] = {}
    for entrant, (key, factor) in (study.sensitivity.moves if study.sensitivity else {}).items():
        if entrant in only:
            moved = scaled(recipes[0], key, factor).with_values({"name": entrant})
            if not key.startswith(("tuning.", "decomposition.search.")):  # those change a search itself
                moved, around_tuned[entrant] = moved.with_values(NO_SEARCH), (key, factor)
            recipes.append(moved)
    return Entrants(study.name, recipes, around_tuned)


def _variant(base: Recipe, name: str, changes: Mapping[str, Any]) -> Recipe:
    """The recipe of one entrant.

    A section that is given whole starts afresh, and a new `model.name` keeps the settings that it shares.
    """
    values = base.model_dump(mode="json")
    space = values["tuning"]["space"]
    if "model.name" in changes:
        shared = model_class(str(changes["model.name"])).Settings.model_fields
        for setting in set(model_class(base.model.name).Settings.model_fields) - set(shared):
            values["model"].pop(setting, None)
            space.pop(f"model.{setting}", None)
    values["tuning"]["space"] = {key: each for key, each in space.items() if key.split(".")[0] not in changes}
    values = with_values(values, {**changes, "name": name} | ({"description": ""} if changes else {}))
    if isinstance(values["tuning"], dict) and not values["tuning"].get("space"):
        values["tuning"] = {}
    return parse(Recipe, values, f"entrant {name}")


def _concerns(recipe: Recipe, key: str) -> bool:
    """Whether the entrant has the part that `key` sets: it must not gain a stage that it is to lack."""
    section, setting, *_ = *key.split("."), ""
    if key.startswith("tuning.space."):
        return recipe.tuning.enabled and _concerns(recipe, key.removeprefix("tuning.space."))
    if section == "tuning":
        return recipe.tuning.enabled
    if section == "decomposition" and setting in Decomposition.model_fields:
        return (recipe.decomposition.search if setting == "search" else recipe.decomposition).enabled
    if section in ("decomposition", "model"):
        return setting in spelled_out(recipe)[section]
    return section != "name"
