from typing import Annotated, Any

import typer

from windcast.cli import options
from windcast.cli.output import finish, say


def rollback(
    farm_file: options.FarmFile,
    to: Annotated[
        int | None, typer.Option(metavar="VERSION", help="This version. Default: the previous champion.")
    ] = None,
    station: options.Stations = None,
    horizon: options.Horizon = None,
    as_json: options.Json = False,
) -> None:
    """Make each station's previous champion the champion again."""
    from windcast.config import load_farm
    from windcast.operations.rollback import roll_back

    finish(roll_back(load_farm(farm_file).for_horizon(horizon), station or [], to), as_json, _show)


def _show(result: dict[str, Any]) -> None:
    for move in result["models"]:
        say(f"{move['name']}: the champion is now version {move['to']} (it was {move['from'] or 'none'}).")
