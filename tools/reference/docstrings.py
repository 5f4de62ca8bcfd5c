"""Reads docstrings, and writes them as Markdown."""

import ast
import inspect
import re
import textwrap
from functools import cache
from typing import Any

from pydantic import BaseModel

_SECTION = re.compile(r"^(Args|Returns|Raises|Example):\n|^(Parameters|Examples)\n-+\n", re.M)


def own_doc(thing: Any) -> str:
    """Without the docstring that a class would inherit."""
    return inspect.cleandoc(thing.__doc__ or "")


def prose(thing: Any) -> str:
    """A docstring up to its arguments."""
    return _SECTION.split(own_doc(thing))[0].strip()


def declared_by(schema: type[BaseModel], field: str) -> type[BaseModel]:
    return next(each for each in schema.__mro__ if field in vars(each).get("__annotations__", ()))


def field_doc(schema: type[BaseModel], field: str) -> str:
    """The docstring below a field. One that only changes a default has its parent's."""
    parents = [each for each in schema.__mro__ if each.__module__.startswith("windcast")]
    return next((text for each in parents if (text := _field_docs(each).get(field))), "")


@cache
def _field_docs(schema: type) -> dict[str, str]:
    # Pydantic can do this itself, but at import, which every command would pay for.
    [definition] = ast.parse(textwrap.dedent(inspect.getsource(schema))).body
    return {
        field.target.id: inspect.cleandoc(below.value.value)
        for field, below in zip(definition.body, definition.body[1:], strict=False)
        if isinstance(field, ast.AnnAssign) and isinstance(getattr(below, "value", None), ast.Constant)
        if isinstance(below, ast.Expr)
    }


def sections(thing: Any) -> list[str]:
    """What follows `prose`: arguments, result, errors and examples."""
    parts = _SECTION.split(own_doc(thing))[1:]
    blocks = []
    for google, numpy, indented in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        title, body = google or numpy, textwrap.dedent(indented).strip()
        if title.startswith("Example"):
            lead, prompt, rest = body.partition(">>>")
            blocks += [lead.strip(), f"```pycon\n{prompt}{rest}\n```"]
        elif title == "Returns":
            blocks.append(f"**Returns:** {body}")
        else:
            entries = [" ".join(entry.split()).partition(":") for entry in re.split(r"\n(?=\S)", body)]
            items = "\n".join(f"- `{name.strip()}`:{text}" for name, _, text in entries)
            blocks += ["**Raises:**" if title == "Raises" else "**Arguments:**", items]
    return blocks
