import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from windcast import api
from windcast.cli import options
from windcast.cli.output import finish, say


def init(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Measurements, and weather if there is any.")
    ],
    out: Annotated[Path, typer.Option(help="The farm file to write.")] = Path("farm.yaml"),
    timezone: Annotated[str | None, typer.Option(help="The farm's zone, such as Europe/Berlin.")] = None,
    capacity: Annotated[
        str | None, typer.Option(help="Each station's rated power, such as '3600 kW'.")
    ] = None,
    power: Annotated[
        list[str] | None,
        typer.Option(help="The power column; repeat it for one column a station."),
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Set a key, such as measurements.decimal=comma."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the farm file if it exists.")] = False,
    as_json: options.Json = False,
    latitude: Annotated[
        float | None, typer.Option(help="Degrees north. Without a weather file, fetch one.")
    ] = None,
    longitude: Annotated[float | None, typer.Option(help="Degrees east.")] = None,
    hub_height: Annotated[float | None, typer.Option(help="In metres.")] = None,
) -> None:
    """Write a commented farm file from what your data states or proves, and ask the rest."""
    at_terminal = not as_json and all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))
    force = force or (at_terminal and out.is_file() and typer.confirm(f"Replace {out}?", err=True))
    result = api.init(
        files,
        out,
        timezone,
        capacity,
        power,
        changes,
        force,
        latitude,
        longitude,
        hub_height,
        ask=_ask if at_terminal else None,
    )
    finish(result, as_json, _show)


def _ask(question: str, default: str | None) -> str:
    typer.echo(f"\n{question}", err=True)
    return str(typer.prompt("Your answer", default=default, err=True)).strip()


def _show(result: dict[str, Any]) -> None:
    say(result["text"])
    say(f"Wrote {result['out']}. To see how the data is read, run: windcast check {result['out']}", "bold")
