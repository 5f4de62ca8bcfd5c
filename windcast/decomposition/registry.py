"""Builds a decomposition from its name and a recipe's settings."""

from collections.abc import Mapping
from typing import Any

from windcast.config.strict import parse
from windcast.decomposition.base import Decomposer
from windcast.plugins import load_plugin, plugin_names

METHODS = "windcast.decomposition.methods"


def decomposition_names() -> list[str]:
    return plugin_names(METHODS)


def make_decomposer(method: str, settings: Mapping[str, Any], steps_per_day: int) -> Decomposer:
    module = load_plugin(METHODS, method, "decomposition")
    checked = parse(module.Settings, dict(settings), f"Decomposition {method!r}", prefix="decomposition.")
    return module.build(checked, steps_per_day)
