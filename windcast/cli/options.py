"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(kind: Any, text: str, *flags: str, metavar: str | None = None) -> Any:
    return Annotated[kind, typer.Option(*flags, help=text, metavar=metavar)]


def time(flag: str, text: str) -> Any:
    return option(str | None, text, flag, metavar="TIME")


FarmFile = Annotated[Path, typer.Argument(metavar="FARM", help="The farm file.", show_default=False)]
MoreFarmFiles = Annotated[
    list[Path] | None, typer.Argument(metavar="[FARM...]", help="Further farm files.", show_default=False)
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object; progress goes to stderr.")]
Out = Annotated[Path | None, typer.Option("--out", help="Write the table to this .csv or .parquet file.")]
RecipeName = Annotated[
    str | None,
    typer.Option("--recipe", help="A recipe, a model or a YAML file. Default: the farm file's, or auto."),
]
RecipeNames = Annotated[
    list[str] | None, typer.Option("--recipe", help="A recipe, model or YAML file; repeats.")
]
Stations = Annotated[list[str] | None, typer.Option("--station", help="Only this station; repeats.")]
Horizon = Annotated[str | None, typer.Option("--horizon", help="One of the farm file's further horizons.")]
Seed = Annotated[int | None, typer.Option("--seed", help="The seed of every random choice. Default: 0.")]
Budget = Annotated[str | None, typer.Option("--budget", help="quick, standard (the default) or paper.")]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Set a key of the recipe or farm file, such as model.hidden=64."
    ),
]
SHARED = {  # by the name of the API's argument
    "farm_file": FarmFile,
    "start": time("--from", "Fit on data up to here."),
    "end": time("--to", "Replay the origins before this."),
    "refit": option(str, "never, weekly, monthly or quarterly."),
    "recipe": RecipeName,
    "station": Stations,
    "horizon": Horizon,
    "seed": Seed,
    "budget": Budget,
    "set": Changes,
    "out": Out,
}
