"""Arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from windcast.flows.request import Request

FarmFile = Annotated[Path, typer.Argument(metavar="FARM", help="The farm file.", show_default=False)]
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


def make_request(
    farm_file: Path,
    recipes: list[str] | str | None,
    stations: list[str] | None,
    horizon: str | None,
    seed: int | None,
    budget: str | None,
    changes: list[str] | None,
) -> "Request":
    from windcast.config.yaml_files import parse_setting
    from windcast.flows.request import Request

    return Request(
        farm_file=str(farm_file),
        recipes=[recipes] if isinstance(recipes, str) else recipes or [],
        stations=stations or [],
        horizon=horizon,
        seed=seed,
        budget=budget,
        changes=dict(map(parse_setting, changes or [])),
    )
