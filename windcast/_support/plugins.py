"""Finds models, decompositions, optimizers and recipes: our own by file name, others by entry point."""

import hashlib
import logging
import pkgutil
import re
import sys
from collections.abc import Iterable
from functools import cache
from importlib import import_module
from importlib.metadata import EntryPoint, distributions, entry_points
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from windcast.errors import ConfigError, suggest

# By subpackage: its kind of plug-in, and the names under which a module gives the plug-in and its settings.
_KINDS = {
    "models": ("model", "MODEL", "Settings"),
    "optimizers": ("optimizer", "Sampler", "Options"),
    "decomposition": ("decomposition", "build", "Settings"),
}


def own_names(package: str) -> list[str]:
    """The public modules of a package, found without importing them."""
    return _modules_in(*import_module(package).__path__)


@cache
def _modules_in(*folders: str) -> list[str]:
    found = pkgutil.iter_modules(folders)
    return [module.name.replace("_", "-") for module in found if not module.name.startswith("_")]


def plugin_names(package: str) -> list[str]:
    """The names of a package's own modules, and of the plug-ins that installed packages add to it."""
    own = own_names(package)
    kind, _, _ = _KINDS[package.split(".")[1]]
    return sorted([*own, *installed(kind, own)])


def load_plugin(package: str, name: str) -> Any:
    """The plug-in's module. An entry point that names a class gets a stand-in that reads like one."""
    kind, main, settings = _KINDS[package.split(".")[1]]
    own = own_names(package)
    key = name.replace("_", "-")
    entry = installed(kind, own).get(key)
    if key in own:
        return import_module(f"{package}.{name.replace('-', '_')}")
    if not entry:
        raise ConfigError(f"Unknown {kind} {name!r}. {suggest(name, plugin_names(package))}")
    try:
        named = entry.load()
        maker = getattr(named, main) if isinstance(named, ModuleType) else named
        schema = getattr(maker, settings, None) or getattr(import_module(entry.module), settings, None)
        if not callable(maker):
            raise TypeError("it is neither a module, a class nor a function")
    except Exception as error:
        raise broken(entry, error) from error
    return SimpleNamespace(**{main: maker, settings: schema})


def installed(kind: str, taken: Iterable[str] = ()) -> dict[str, EntryPoint]:
    """The entry points of the group `windcast.<kind>s` by name, but for those whose name is taken.

    A name that two plug-ins claim goes to neither, or installing one would change the other's forecasts.
    """
    return _installed(kind, frozenset(taken), tuple(sys.path))


@cache
def _installed(kind: str, taken: frozenset[str], search_path: tuple[str, ...]) -> dict[str, EntryPoint]:
    found: dict[str, EntryPoint] = {}
    entries = sorted(entry_points(group=f"windcast.{kind}s"), key=lambda entry: entry.value)
    names = [entry.name.replace("_", "-") for entry in entries]
    for entry, name in zip(entries, names, strict=True):
        if name in taken or names.count(name) > 1:
            other = "windcast's own" if name in taken else "another of that name"
            logging.getLogger(__name__).warning("%s is hidden by %s. Rename it.", _title(entry), other)
        else:
            found[name] = entry
    return found


def broken(entry: EntryPoint, error: Exception) -> ConfigError:
    """The error for a plug-in that does not load."""
    return ConfigError(f"{_title(entry)} cannot be used: {type(error).__name__}: {error}")


def _title(entry: EntryPoint) -> str:
    return f"The plug-in {entry.name!r} ({entry.group}: {entry.value}, from {entry.dist and entry.dist.name})"


def plugin_versions(*packages: str) -> list[list[str]]:
    """What a cache key must know of the plug-ins to these subpackages. It imports none of them."""
    kinds = [_KINDS[package][0] for package in packages if package in _KINDS]
    return [_version(entry.value, entry.dist) for kind in kinds for entry in installed(kind).values()]


@cache
def _version(target: str, distribution: Any) -> list[str]:
    """The target, a digest of its package's source, and the versions of it and of what it requires."""
    spec = find_spec(re.split(r"\W", target)[0])
    files = [Path(spec.origin)] if spec and spec.has_location and spec.origin else []
    for folder in (spec and spec.submodule_search_locations) or ():
        files += sorted(Path(folder).rglob("*.py"))
    source = hashlib.sha256(b"".join(file.read_bytes() for file in files if file.is_file())).hexdigest()
    required = [
        re.split(r"[^\w.-]", line)[0] for line in distribution.requires or () if "extra ==" not in line
    ]
    versions = [found.version for name in required for found in distributions(name=name)]
    return [target, source, distribution.version, *versions]
