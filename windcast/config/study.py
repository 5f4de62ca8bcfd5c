"""The study: variants of one recipe, to be ranked on the same origins."""
# ruff: noqa: RUF012, since Pydantic copies a default list or mapping

from itertools import product
from pathlib import Path
from typing import Any

from pydantic import Field

from windcast.config.quantities import Fraction
from windcast.config.recipe import Budget, NamedFile, WithSettings
from windcast.config.strict import Faults, Strict, parse
from windcast.config.yaml_files import read_yaml
from windcast.errors import ConfigError, suggest

BUILT_IN = Path(__file__).parent / "studies"


class Variant(WithSettings):
    """Dotted keys of a recipe with their values, and further ones under each budget."""

    budgets: dict[Budget, dict[str, Any]] = {}
    """Further dotted keys for `quick` or `paper`."""


class Sensitivity(Strict):
    """Each of `keys` is moved down and up by `share` of its value, while the others stay."""

    share: Fraction = 0.2
    """A whole number moves by at least 1."""
    keys: list[str] = Field(min_length=1)
    """Each moves from its tuned value. A key of the search itself, such as `tuning.options.mu`, searches
    again."""

    @property
    def moves(self) -> dict[str, tuple[str, float]]:
        """The key and its factor, by the name of the entrant."""
        return {
            f"{key}{100 * change:+g}%": (key, 1 + change)
            for key in self.keys
            for change in (-self.share, self.share)
        }


class Study(NamedFile):
    """A study ranks variants of one recipe. It has exactly one of `entrants`, `grid` and `sensitivity`."""

    recipe: str
    """A name, or a path from the study's file."""
    entrants: dict[str, Variant] = {}
    """The dotted keys that each entrant changes, after the recipe's own budget. A whole section starts afresh
    and leaves the search space. A new `model.name` keeps the settings that it shares with the old."""
    grid: list[dict[str, Variant]] = []
    """A list of such mappings. Each combination is an entrant, with the names joined by `-`."""
    sensitivity: Sensitivity | None = None
    """Moves settings down and up."""

    def _faults(self) -> Faults:
        if len(self._given("entrants", "grid", "sensitivity")) != 1 or not all(self.grid):
            yield "give exactly one of entrants, grid and sensitivity, and leave no part empty."
        if "persistence" in self.entrants:
            yield "persistence is in every leaderboard. Give the entrant another name."

    @property
    def entrant_names(self) -> list[str]:
        return [*self.variants("standard"), *(self.sensitivity.moves if self.sensitivity else ())]

    def variants(self, budget: Budget) -> dict[str, dict[str, Any]]:
        """Each entrant's changes to the recipe. A sensitivity study has the recipe itself at its centre."""
        if self.sensitivity:
            return {Path(self.recipe).stem: {}}
        variants: dict[str, dict[str, Any]] = {}
        for parts in product(*(axis.items() for axis in self.grid or [self.entrants])):
            changes = variants["-".join(name for name, _ in parts)] = {}
            for _, variant in parts:
                changes |= variant.settings | variant.budgets.get(budget, {})
        return variants


def study_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.yaml"))


def study_file(name: str) -> Path:
    """The file of a built-in study, or the YAML file that `name` is."""
    if name.lower().endswith((".yaml", ".yml")):
        return Path(name).expanduser()
    if name not in study_names():
        raise ConfigError(f"Unknown study {name!r}. {suggest(name, study_names())}")
    return BUILT_IN / f"{name}.yaml"


def load_study(name: str) -> Study:
    path = study_file(name)
    return parse(Study, {"name": path.stem} | read_yaml(path), f"study {name}")
