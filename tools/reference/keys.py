"""The keys of a schema as Markdown: their values, defaults and meaning."""

import textwrap
from collections.abc import Iterable, Iterator
from datetime import date, datetime, timedelta
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from tools.reference.docstrings import declared_by, field_doc, own_doc
from windcast.config.forecast import ForecastSpec
from windcast.config.quantities import format_duration
from windcast.config.recipe import NamedFile
from windcast.config.strict import schemas_in

Headings = dict[type[BaseModel], str]
NOT_IN_FILES = ("folder", "horizon_name", "file", "since")
# Required by the schema, but filled in before it is checked.
DERIVED = {(ForecastSpec, "horizon"), (ForecastSpec, "every"), (NamedFile, "name")}
_KINDS = {str: "text", int: "whole number", float: "number", bool: "true or false", timedelta: "duration"}
_KINDS |= {date: "date", datetime: "time", list: "list", dict: "mapping"}
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


def is_required(schema: type[BaseModel], name: str) -> bool:
    return schema.model_fields[name].is_required() and (declared_by(schema, name), name) not in DERIVED


def as_written(value: Any) -> str:
    """A value as a YAML file would have it."""
    if isinstance(value, timedelta):
        return f"{value.days}d" if value.days > 1 and not value.seconds else format_duration(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:g}"
    return {"\t": "tab", " ": "space"}.get(str(value), str(value))


def _kinds(annotation: Any) -> Iterator[str]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from _kinds(arguments[0])
    elif origin in (Union, UnionType):
        yield from (kind for each in arguments if each is not NoneType for kind in _kinds(each))
    elif origin is Literal:
        yield from (f"`{as_written(each)}`" for each in arguments)
    else:
        yield _KINDS.get(origin or annotation, "section")


def plain_default(field: FieldInfo) -> Any:
    """None where there is none worth showing: a section's are those of its keys."""
    default = None if field.is_required() or field.default_factory else field.default
    return None if isinstance(default, BaseModel) or default in ("", [], {}) else default


def _rules(annotation: Any, metadata: Iterable[Any]) -> Iterator[Any]:
    """The constraints on a field's own value, also where they are part of an optional type."""
    for each in get_args(annotation) if get_origin(annotation) is Union else ():
        if get_origin(each) is Annotated:
            yield from _rules(None, get_args(each)[1:])
    for rule in metadata:
        yield from rule.metadata if isinstance(rule, FieldInfo) else [rule]


def _facts(schema: type[BaseModel], name: str) -> str:
    field = schema.model_fields[name]
    facts = [" or ".join(dict.fromkeys(_kinds(field.annotation)))]
    rules = list(_rules(field.annotation, field.metadata))
    for key, words in _BOUNDS.items():
        facts += [f"{words} {as_written(getattr(rule, key))}" for rule in rules if hasattr(rule, key)]
    if is_required(schema, name):
        return f"{', '.join(facts)}; required"
    default = plain_default(field)
    return ", ".join(facts) + ("" if default is None else f"; default `{as_written(default)}`")


def key_list(schema: type[BaseModel], names: Iterable[str], headings: Headings | None = None) -> str:
    """A key that holds a section links to that section's heading."""
    items = []
    for name in names:
        first, _, rest = field_doc(schema, name).partition("\n")
        inner = next(iter(schemas_in(schema.model_fields[name].annotation)), None)
        key = f"[`{name}`](#{_anchor(headings[inner])})" if headings and inner else f"`{name}`"
        item = f"- **{key}** ({_facts(schema, name)}). {first}\n{textwrap.indent(rest, '    ')}"
        items.append(item.rstrip())
    return "\n\n".join(items)


def key_sections(schema: type[BaseModel], shared: Headings) -> list[str]:
    """A file's keys, and a heading for each section in it. The keys of `shared` are listed once, last."""
    headings = dict(shared)

    def describe(section: type[BaseModel], path: str) -> Iterator[str]:
        parents = [each for each in section.__mro__[1:] if each in headings]
        names = [name for name in section.model_fields if name not in NOT_IN_FILES]
        own = [name for name in names if declared_by(section, name) not in parents]
        # Named before any is described, so that a section is listed where it is least deep.
        below = {}
        for name in own:
            for inner in schemas_in(section.model_fields[name].annotation):
                if inner not in headings:
                    below[inner] = headings[inner] = f"{path}.{name}".lstrip(".")
        yield from (f"## {path}" if path else "", own_doc(section), key_list(section, own, headings))
        if parents:
            links = [f"[{headings[each]}](#{_anchor(headings[each])})" for each in parents]
            yield f"It also takes the keys under {' and '.join(links)}."
        for inner, heading in below.items():
            yield from describe(inner, heading)

    blocks = list(describe(schema, ""))
    return blocks + [block for each, title in shared.items() for block in describe(each, title)]


def _anchor(heading: str) -> str:
    return heading.lower().replace(".", "").replace(" ", "-")
