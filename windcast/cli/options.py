"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

Text = str | None
Texts = list[str] | None


def argument(kind: Any, metavar: str, text: str) -> Any:
    """The annotation of a positional argument, with `text` as its help."""
    return Annotated[kind, typer.Argument(metavar=metavar, help=text)]


def option(kind: Any, text: str, metavar: str | None = None) -> Any:
    """The annotation of an option that is named as its parameter, with `text` as its help."""
    return Annotated[kind, typer.Option(help=text, metavar=metavar)]


def time(flag: str, text: str) -> Any:
    return Annotated[Text, typer.Option(flag, help=text, metavar="TIME")]


def switch(flag: str, text: str) -> Any:
    """The annotation of a flag that has no opposite."""
    return Annotated[bool, typer.Option(flag, help=text)]


Json = Annotated[bool, typer.Option("--json", help="Print one JSON object; progress goes to stderr.")]
Profile = Annotated[Text, typer.Option(help="Use the server of this Prefect profile.")]
SHARED = {  # by the name of the API's argument
    "farm_file": argument(str, "FARM", "The farm file, or its URL."),
    "farm_files": argument(list[str], "FARM...", "The farm files, or their URLs."),
    "start": time("--from", "Fit on data up to here."),
    "end": time("--to", "Replay the origins before this."),
    "refit": option(str, "never, weekly, monthly or quarterly."),
    "recipe": option(Text, "A recipe, a model or a YAML file. Default: the farm file's, or auto."),
    "station": option(Texts, "Only this station; repeats."),
    "horizon": option(Text, "One of the farm file's further horizons."),
    "seed": option(int | None, "The seed of every random choice. Default: 0."),
    "budget": option(Text, "quick, standard (the default) or paper."),
    "set": option(Texts, "Set a key of the recipe or farm file, such as model.hidden=64.", "KEY=VALUE"),
    "out": option(Path | None, "Write the table to this .csv or .parquet file."),
    "profile": Profile,
}
