"""Finds models, decompositions and optimizers by file name, so that adding one is adding a file."""

import pkgutil
from importlib import import_module
from types import ModuleType

from windcast.errors import ConfigError, suggest


def plugin_names(package: str) -> list[str]:
    """The public modules of a package, found without importing them."""
    found = pkgutil.iter_modules(import_module(package).__path__)
    return sorted(module.name.replace("_", "-") for module in found if not module.name.startswith("_"))


def load_plugin(package: str, name: str, kind: str) -> ModuleType:
    names = plugin_names(package)
    if name.replace("_", "-") not in names:
        raise ConfigError(f"Unknown {kind} {name!r}. {suggest(name, names)}")
    return import_module(f"{package}.{name.replace('-', '_')}")
