"""Keeps programs written against earlier releases working. Nothing else in windcast imports it.

An old module path gives the very module that took its place. Old names, methods and keywords are added
to a module when it is imported. `aliases` lists them all.
"""

import sys
from collections.abc import Callable, Mapping
from functools import partial, wraps
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any

from windcast._compat.aliases import KEYWORDS, MEMBERS, MODULES, NAMES

_PATCHED = {*NAMES, *MEMBERS, *KEYWORDS}


def install() -> None:
    sys.meta_path.insert(0, _Finder())


class _Finder:
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if not name.startswith("windcast."):
            return None
        own = name.removeprefix("windcast.")
        if moved := _moved_to(own):
            loader: Any = _MovedLoader(f"windcast.{moved}")
            return ModuleSpec(name, loader) if find_spec(loader.name) else None
        spec: Any = PathFinder.find_spec(name, path) if own in _PATCHED else None
        if spec:
            spec.loader.exec_module = partial(_run_and_patch, spec.loader.exec_module, own)
        return spec


def _moved_to(name: str) -> str | None:
    package, _, last = name.rpartition(".")
    return MODULES.get(name) or (f"{MODULES[package]}.{last}" if package in MODULES else None)


class _MovedLoader:
    def __init__(self, name: str) -> None:
        self.name = name

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(self.name)

    def get_code(self, name: str) -> CodeType:
        """For `python -m`, by which a worker of an earlier release restarts its processes."""
        spec: Any = find_spec(self.name)
        return spec.loader.get_code(self.name)


def _run_and_patch(run: Callable[[ModuleType], None], own: str, module: Any) -> None:
    run(module)
    if own in NAMES:
        module.__getattr__ = partial(_old_name, own, getattr(module, "__getattr__", None))
    for path, keywords in KEYWORDS.get(own, {}).items():
        holder, _, name = path.rpartition(".")
        owner = getattr(module, holder) if holder else module
        setattr(owner, name, _with_old_keywords(getattr(owner, name), keywords))
    for path, new in MEMBERS.get(own, {}).items():
        holder, _, old = path.partition(".")
        setattr(getattr(module, holder), old, _OldMember(new))


def _old_name(own: str, otherwise: Callable[[str], Any] | None, name: str) -> Any:
    if name in NAMES[own]:
        home, _, new = NAMES[own][name].rpartition(":")
        return getattr(import_module(f"windcast.{home or own}"), new or name)
    if otherwise:
        return otherwise(name)
    raise AttributeError(f"module 'windcast.{own}' has no attribute {name!r}")


def _with_old_keywords(function: Any, renamed: Mapping[str, str]) -> Any:
    from inspect import signature

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        given = {renamed[old]: keywords.pop(old) for old in renamed if old in keywords}
        return function(*arguments, **keywords | given)

    today, old_names = signature(function), {new: old for old, new in renamed.items()}
    released = [each.replace(name=old_names.get(name, name)) for name, each in today.parameters.items()]
    call.__signature__ = today.replace(parameters=released)  # type: ignore[attr-defined]
    return call


class _OldMember:
    """A method or field under its old name."""

    def __init__(self, new: str) -> None:
        self.new = new

    def __get__(self, instance: Any, owner: type) -> Any:
        return getattr(owner, self.new, self) if instance is None else getattr(instance, self.new)

    def __set__(self, instance: Any, value: Any) -> None:
        setattr(instance, self.new, value)
