"""The page of commands, from their options and the docstrings of their functions."""

from collections.abc import Iterator
from typing import Any

import typer

import windcast
from tools.reference.docstrings import prose
from windcast.cli.app import app


def _option(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return f"- `{parameter.metavar}`: {parameter.help}"
    flags = " / ".join([*parameter.opts, *parameter.secondary_opts])
    value = "" if parameter.is_flag else f" {parameter.metavar or parameter.name.upper()}"
    default = f" Default: `{parameter.default}`." if parameter.default and not parameter.is_flag else ""
    return f"- `{flags}{value}`: {parameter.help}{default}{' Required.' * parameter.required}"


def command_sections() -> Iterator[str]:
    group = typer.main.get_command(app)
    yield from (group.epilog, "Before a command's name:", "\n".join(map(_option, group.params)))
    for name, command in group.commands.items():
        arguments = [each.metavar for each in command.params if each.param_type_name == "argument"]
        yield from (f"## {name}", f"`{' '.join(['windcast', name, *arguments])}`")
        yield prose(getattr(windcast, name) if name in windcast.__all__ else command.callback)
        yield "**Options:**"
        yield "\n".join(_option(each) for each in command.params if each.name != "as_json")
