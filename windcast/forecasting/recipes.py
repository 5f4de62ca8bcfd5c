"""Finds a recipe by name or path, applies its budget and checks it against the plug-ins it names."""

from collections.abc import Mapping
from importlib.metadata import EntryPoint
from pathlib import Path
from typing import Any

from windcast._support.plugins import broken, installed, own_names
from windcast.config import Recipe
from windcast.config.forecast import DECILES
from windcast.config.recipe import BUILT_IN
from windcast.config.strict import parse, with_values
from windcast.config.yaml_files import read_yaml
from windcast.errors import ConfigError, suggest
from windcast.features.builder import feature_class
from windcast.models.registry import ZOO, component_recipes, make_model, model_names

BUILT_IN_NAMES = [path.stem for path in BUILT_IN.glob("*.yaml")]
BUDGETS = ("quick", "standard", "paper")
# Other keys act before a trial starts or after it is scored, so a search would choose them by chance.
SEARCHABLE = ("model.", "features.", "decomposition.", "cleaning.outliers", "cleaning.fill")


def recipe_names() -> list[str]:
    """The built-in and installed recipes, and every model, which is a recipe by its bare name."""
    installed("model", BUILT_IN_NAMES)  # warns of a model that a built-in recipe hides
    return sorted({*BUILT_IN_NAMES, *_installed_recipes(), *model_names()})


def _installed_recipes() -> dict[str, EntryPoint]:
    return installed("recipe", [*BUILT_IN_NAMES, *own_names(ZOO)])


def load_recipe(
    name: str,
    budget: str | None = None,
    seed: int | None = None,
    changes: Mapping[str, Any] | None = None,
    folder: Path = Path(),
) -> Recipe:
    """A recipe's name, a bare model or a YAML file (relative to `folder`), with `changes` set last."""
    values, source = _read(name, folder)
    budgets = values.pop("budgets", None) or {}
    budget = budget or values.get("budget", "standard")
    if not isinstance(budgets, dict) or not all(isinstance(entry, dict) for entry in budgets.values()):
        raise ConfigError(f"{source}: budgets must map each budget to dotted keys and their values.")
    for key in (budget, *budgets):
        if key not in BUDGETS:
            raise ConfigError(f"{source}: unknown budget {key!r}. {suggest(str(key), BUDGETS)}")
    chosen = {"budget": budget} | ({} if seed is None else {"seed": seed})
    values = with_values(with_values(values, budgets.get(budget, {})), {**chosen, **(changes or {})})
    members = values.get("members")
    for key, member in members.items() if isinstance(members, dict) else ():
        if isinstance(member, dict) and "recipe" in member:
            values["members"][key] = _spelled_out(
                member, f"{source}: members.{key}", values["budget"], folder
            )
    return parse(Recipe, values, source)


def check_recipe(recipe: Recipe, steps_per_day: int) -> None:
    """Refuse unknown plug-ins and settings, also at the ends of the search spaces, before any work."""
    for key in recipe.tuning.space:
        if not key.startswith(SEARCHABLE):
            allowed = ", ".join(SEARCHABLE).replace(".,", ".*,")
            raise ConfigError(
                f"recipe {recipe.name}: tuning.space cannot search {key!r}. It takes {allowed}."
            )
    spaces = {f"decomposition.{key}": space for key, space in recipe.decomposition.search.space.items()}
    variants = [recipe] + [
        recipe.with_values({key: value})
        for key, space in (spaces | recipe.tuning.space).items()
        for value in space.choices or (space.low, space.high)
    ]
    for variant in [*variants, *recipe.member_recipes().values()]:
        section = variant.decomposition
        model = make_model(variant, tuple(DECILES))
        if model.is_pretrained and (
            variant.member_recipes() or section.enabled or not variant.features.history
        ):
            raise ConfigError(
                f"recipe {variant.name}: a pretrained model reads the plain history. It needs"
                " features.history, and takes no decomposition and no members, though it can be one."
            )
        model.borrowed_digest()  # so that missing weights stop a run before it starts
        for name in variant.features.extras:
            feature_class(name)
        if section.enabled:
            from windcast.decomposition import make_decomposer

            decomposer = make_decomposer(section.method, section.settings, steps_per_day)
            decomposer.check_length(section.window)
            for own in component_recipes(variant, decomposer.names) if variant.components else ():
                make_model(own, tuple(DECILES))
    for search in (recipe.tuning, recipe.decomposition.search):
        if search.enabled:
            from windcast.optimizers import make_sampler

            make_sampler(search.optimizer, n_trials=search.trials or 1, **search.options)
    if recipe.tuning.trials and not recipe.tuning.space:
        raise ConfigError(f"recipe {recipe.name}: tuning.trials needs a tuning.space to search.")


def _spelled_out(member: dict[str, Any], place: str, budget: str, folder: Path) -> dict[str, Any]:
    """A member that names a `recipe`, with that recipe's model and inputs under any keys of its own."""
    name = str(member["recipe"])
    if _read(name, folder)[0].get("members"):
        raise ConfigError(f"{place} is a blend itself. List its members here instead.")
    spelled = load_recipe(name, budget, folder=folder).model_dump(
        mode="json", include={"model", "features", "decomposition"}
    )
    for key, value in member.items():
        if key != "recipe":
            spelled[key] = spelled.get(key, {}) | value if isinstance(value, dict) else value
    return spelled


def _read(name: str, folder: Path) -> tuple[dict[str, Any], str]:
    """A recipe's values as they are written, and what messages call it."""
    if name.lower().endswith((".yaml", ".yml")):
        path = folder / Path(name).expanduser()
        return {"name": path.stem} | read_yaml(path), str(path)
    name = name.replace("_", "-")
    if name not in recipe_names():
        raise ConfigError(f"Unknown recipe {name!r}. {suggest(name, recipe_names())}")
    if entry := _installed_recipes().get(name):
        values = _read_installed(entry)
    else:
        values = read_yaml(BUILT_IN / f"{name}.yaml") if name in BUILT_IN_NAMES else {"model": {"name": name}}
    return {"name": name} | values, f"recipe {name}"


def _read_installed(entry: EntryPoint) -> dict[str, Any]:
    """The recipe of an entry point: a path, a mapping, a function that gives one, or a module's `RECIPE`."""
    try:
        named = entry.load() if entry.attr else entry.load().RECIPE
        given = named() if callable(named) else named
        return dict(given) if isinstance(given, Mapping) else read_yaml(Path(given))
    except Exception as error:
        raise broken(entry, error) from error
