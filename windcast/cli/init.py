import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from windcast.cli import options
from windcast.cli.output import finish, say
from windcast.errors import ConfigError


def init(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Measurements, and weather if there is any.")
    ],
    out: Annotated[Path, typer.Option("--out", help="The farm file to write.")] = Path("farm.yaml"),
    timezone: Annotated[
        str | None, typer.Option("--timezone", help="The farm's zone, such as Europe/Berlin.")
    ] = None,
    capacity: Annotated[
        str | None, typer.Option("--capacity", help="Each station's rated power, such as '3600 kW'.")
    ] = None,
    power: Annotated[
        list[str] | None,
        typer.Option("--power", help="The power column; repeat it for one column a station."),
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Set a key, such as measurements.decimal=comma."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the farm file if it exists.")] = False,
    as_json: options.Json = False,
) -> None:
    """Write a commented farm file from your data, marking each guess."""
    at_terminal = not as_json and all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))
    if out.is_dir() or any(parent.is_file() for parent in out.parents):
        raise ConfigError(f"Cannot write {out}: a folder or file is in the way. Give --out a file name.")
    if out.exists() and not force and not (at_terminal and typer.confirm(f"Replace {out}?", err=True)):
        raise ConfigError(f"{out} exists and was left as it is. Choose another --out, or add --force.")

    from windcast.config.yaml_files import parse_setting
    from windcast.data.guessing import Hints, guess_farm
    from windcast.storage.atomic import write_text

    settings = dict(map(parse_setting, changes or []))
    hints = Hints(timezone, capacity, power or [], settings, _ask if at_terminal else None)
    try:
        out.parent.mkdir(parents=True, exist_ok=True)  # the draft's paths lead through it
        draft = guess_farm(files, out, hints)
        write_text(out, draft.text())
    except PermissionError as error:
        raise ConfigError(f"Cannot write {out}: {error.strerror}. Choose another --out.") from None
    guesses = [{"key": key, "value": draft.get(key), "why": why} for key, why in draft.guesses.items()]
    result = {"out": out, "text": draft.text(), "guesses": guesses, "warnings": draft.notes}
    finish(result, as_json, _show)


def _ask(question: str, default: str | None) -> str:
    return str(typer.prompt(question, default=default, err=True)).strip()


def _show(result: dict[str, Any]) -> None:
    say(result["text"])
    say(f"Wrote {result['out']}. Check its guesses, then run: windcast train {result['out']}", "bold")
