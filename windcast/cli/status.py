"""The command `status`, whose exit code says whether any farm needs attention."""

from typing import Annotated, Any

import typer

from windcast import api
from windcast.cli import options
from windcast.cli.output import finish, say, show_table


def status(
    farm_files: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FARM...]", help="Default: the farms that this home knows."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Say how each farm is doing. Exits 1 if any needs attention."""
    result = api.status(farm_files)
    if as_json:
        finish(result, as_json, _show)
    else:  # the findings are the result here, so they go to stdout
        _show(result)
    raise typer.Exit(int(result.needs_attention))


def _show(result: dict[str, Any]) -> None:
    from windcast.operations.status import HEADER, row_of

    if result["farms"]:
        show_table(HEADER, map(row_of, result["farms"]), text_columns=5)
    for warning in result["warnings"]:
        say(warning)
