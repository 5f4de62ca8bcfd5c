"""Builds a decomposition from its name and a recipe's settings."""

from collections.abc import Mapping
from typing import Any

from windcast._support.plugins import load_plugin, plugin_names
from windcast.config.strict import Strict, parse
from windcast.decomposition.base import Decomposer

METHODS = "windcast.decomposition.methods"


def decomposition_names() -> list[str]:
    return plugin_names(METHODS)


def checked_settings(method: str, settings: Mapping[str, Any]) -> Strict:
    schema = load_plugin(METHODS, method).Settings or Strict
    return parse(schema, dict(settings), f"Decomposition {method!r}", prefix="decomposition.")


def make_decomposer(method: str, settings: Mapping[str, Any], steps_per_day: int) -> Decomposer:
    """A decomposition by its name.

    A decomposition is a module with `Settings`, the `Strict` schema of its settings, and
    `build(settings, steps_per_day)`, which gives a `Decomposer`.

    Args:
        method: One of `decomposition_names()`.
        settings: Fields of its `Settings`. The others keep their defaults.
        steps_per_day: Points of the series in a day, from which seasonal methods take their period.

    Returns:
        A `Decomposer`, to be called with windows of shape (n, length).

    Raises:
        ConfigError: The method or a setting is unknown, a value is out of range, or the plug-in is broken.

    Example:
        >>> make_decomposer("stl", {"period": 12}, steps_per_day=24).names
        ['trend', 'season', 'residual']
    """
    build = load_plugin(METHODS, method).build
    return build(checked_settings(method, settings), steps_per_day)
