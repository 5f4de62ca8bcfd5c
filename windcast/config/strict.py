"""Strict schemas, and their errors in the user's terms."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from windcast._support.credentials import redact
from windcast.errors import ConfigError, suggest

SchemaT = TypeVar("SchemaT", bound=BaseModel)


class Strict(BaseModel):
    """An immutable section that refuses unknown keys."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
        hide_input_in_errors=True,  # it may hold a password
    )


def parse(schema: type[SchemaT], values: Any, source: str, prefix: str = "") -> SchemaT:
    """Validate `values`, or raise a ConfigError that names `source` and each faulty key."""
    try:
        return schema.model_validate(values)
    except ValidationError as error:
        found = [problem for problem in error.errors() if not _is_other_branch(problem)] or error.errors()
        problems = dict.fromkeys(_describe(schema, problem, prefix) for problem in found)
        raise ConfigError(f"{source}: " + "\n  ".join(problems)) from None


def with_values(tree: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of `tree` with dotted keys such as `model.hidden` set."""
    result = copy.deepcopy(dict(tree))
    for dotted, value in changes.items():
        *sections, last = dotted.split(".")
        if dotted.startswith("tuning.space."):  # the keys of a search space are dotted themselves
            sections, last = ["tuning", "space"], dotted.removeprefix("tuning.space.")
        node = result
        for section in sections:
            if node.get(section) is None:
                node[section] = {}
            node = node[section]
            if not isinstance(node, dict):
                raise ConfigError(f"Cannot set {dotted!r}: {section!r} is a value, not a section.")
        node[last] = copy.deepcopy(value)
    return result


def _is_other_branch(problem: Any) -> bool:
    """That a section is no list, or a list no section, where either would do. It would quote the value."""
    return problem["type"] in ("list_type", "model_type") and "[" in "".join(map(str, problem["loc"][-1:]))


def _describe(schema: type[BaseModel], problem: Any, prefix: str) -> str:
    # Pydantic puts the branches of a union into the location; they are not keys of the file.
    path = [str(part) for part in problem["loc"] if "[" not in str(part) and part not in ("str", "int")]
    key = prefix + ".".join(path)
    if problem["type"] == "extra_forbidden":
        return f"unknown key {key!r}. {suggest(path[-1], _keys_at(schema, path[:-1]))}"
    if problem["type"] == "missing":
        return f"the key {key!r} is missing. Add it."
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] != "value_error":
        message += f" (got {redact(str(problem['input']))[:60]!r})"
    return f"{key}: {message}" if key else message


def _keys_at(schema: type[BaseModel], path: list[str]) -> list[str]:
    for part in path:
        if part in schema.model_fields:
            schema = next(schemas_in(schema.model_fields[part].annotation), schema)
    return list(schema.model_fields)


def schemas_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from schemas_in(argument)
