"""Strict schemas, and their errors in the user's terms."""

import copy
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ValidationError, model_validator

from windcast._support.credentials import redact
from windcast.errors import ConfigError, suggest

SchemaT = TypeVar("SchemaT", bound=BaseModel)
Faults = Iterator[str]
ONE_OR_MANY = BeforeValidator(lambda given: given if isinstance(given, list) else [given])


class Strict(
    BaseModel,
    extra="forbid",
    frozen=True,
    coerce_numbers_to_str=True,
    allow_inf_nan=False,
    hide_input_in_errors=True,  # it may hold a password
):
    """An immutable section that refuses unknown keys."""

    def _given(self, *keys: str) -> dict[str, Any]:
        """Those of the keys that are neither left out nor empty, with their values."""
        return {key: getattr(self, key) for key in keys if getattr(self, key)}

    def _faults(self) -> Faults:
        """A message for each rule that the values break, beyond their types. It says the cause and the mend.

        Only the first is asked for, so a rule may rely on those above it. A message about one key begins
        with that key and a colon.
        """
        yield from ()

    @model_validator(mode="after")
    def _refuse_first_fault(self) -> Self:
        for fault in self._faults():
            raise ValueError(fault)
        return self


def checked_by(read: Callable[[str], object]) -> AfterValidator:
    """A validator that keeps a text as it was written, unless `read` raises a ValueError for it."""

    def check(text: str) -> str:
        read(text)
        return text

    return AfterValidator(check)


def also_written(spellings: dict[str, str]) -> BeforeValidator:
    """A validator that replaces each key of `spellings`, in any letter case, by its value."""
    return BeforeValidator(lambda given: spellings.get(str(given).lower(), given))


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
        most_cuts = 2 if dotted.startswith("tuning.space.") else -1  # a search space's own keys are dotted
        *sections, last = dotted.split(".", most_cuts)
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
    """Whether an error only says that a value is no list, or no section, where either would do.

    Its message would quote the value, which may hold a password.
    """
    return problem["type"].endswith("_type") and "[" in "".join(map(str, problem["loc"][-1:]))


def _describe(schema: type[BaseModel], problem: Any, prefix: str) -> str:
    """One of Pydantic's errors as a sentence that names the dotted key."""
    # Pydantic puts the branches of a union into the location; they are not keys of the file.
    path = [str(part) for part in problem["loc"] if "[" not in str(part) and part not in ("str", "int")]
    key = prefix + ".".join(path)
    if problem["type"] == "extra_forbidden":
        for part in path[:-1]:
            if part in schema.model_fields:
                schema = next(schemas_in(schema.model_fields[part].annotation), schema)
        return f"unknown key {key!r}. {suggest(path[-1], schema.model_fields)}"
    if problem["type"] == "missing":
        return f"the key {key!r} is missing. Add it."
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] != "value_error":
        message += f" (got {redact(str(problem['input']))[:60]!r})"
    joint = "." if path and re.match(r"\w+: ", message) else ": "  # it may begin with a key of this section
    return f"{key}{joint}{message}" if key else message


def schemas_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The sections that a field's type names, also inside a list, a mapping or a union."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from schemas_in(argument)
