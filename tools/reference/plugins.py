"""The pages of models, decompositions and optimizers, from their modules."""

import pkgutil
from collections.abc import Iterator
from importlib import import_module
from types import ModuleType

from pydantic import BaseModel

from tools.reference.docstrings import declared_by, own_doc
from tools.reference.keys import as_written, key_list

Schema = type[BaseModel]


def modules_of(package: str) -> dict[str, ModuleType]:
    """The built-in ones alone, so that a page does not depend on what else is installed."""
    names = sorted(each.name for each in pkgutil.iter_modules(import_module(package).__path__))
    return {name.replace("_", "-"): import_module(f"{package}.{name}") for name in names if name[0] != "_"}


def settings_of(module: ModuleType) -> Schema:
    holder = getattr(module, "MODEL", module)
    return getattr(holder, "Settings", None) or module.Options


def _budgets(module: ModuleType) -> Iterator[str]:
    for budget, values in getattr(getattr(module, "MODEL", None), "budgets", {}).items():
        changes = [f"`{key}: {'null' if v is None else as_written(v)}`" for key, v in values.items()]
        yield f"`--budget {budget}` sets {', '.join(changes)}."


def plugin_sections(package: str, title: str = "", bases: tuple[Schema, ...] = ()) -> Iterator[str]:
    """A section a module. Settings that come from one of `bases` are listed once, under `title`."""
    shared: dict[str, Schema] = {}
    for name, module in modules_of(package).items():
        schema = settings_of(module)
        parents = {key: declared_by(schema, key) for key in schema.model_fields}
        inherited = {key: parent for key, parent in parents.items() if parent in bases}
        shared |= inherited
        yield from (f"## {name}", own_doc(module))
        yield key_list(schema, [key for key in parents if key not in inherited])
        if inherited:
            yield f"It takes the [{title.lower()}](#{title.lower().replace(' ', '-')})."
        yield from _budgets(module)
    if shared:
        yield f"## {title}"
        yield from dict.fromkeys(own_doc(schema) for schema in shared.values())
        yield from (key_list(schema, [key]) for key, schema in shared.items())
