from typing import Annotated, Any

import typer

from windcast.cli import options
from windcast.cli.output import finish, progress_bars
from windcast.cli.summaries import show_scores


def train(
    farm_file: options.FarmFile,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Use only what was known by then.")
    ] = None,
    recipe: options.RecipeName = None,
    station: options.Stations = None,
    horizon: options.Horizon = None,
    seed: options.Seed = None,
    budget: options.Budget = None,
    changes: options.Changes = None,
    as_json: options.Json = False,
) -> None:
    """Validate, preprocess, decompose, tune, train, evaluate and register."""
    from windcast.data.calendar import parse_instant
    from windcast.flows.embedded import prefect_api

    request = options.make_request(farm_file, recipe, station, horizon, seed, budget, changes)
    farm, _ = request.resolve()
    if until is not None:
        parse_instant(until, farm.timezone, "--until")
    with progress_bars(), prefect_api("windcast.flows.train", "mlflow"):
        from windcast.flows.train import train as train_flow

        result = train_flow(request, until)
        further = [] if horizon else list(farm.horizons)
        result["horizons"] = [
            train_flow(request.model_copy(update={"horizon": name}), until) for name in further
        ]
    finish(result, as_json, _show)


def _show(result: dict[str, Any]) -> None:
    for each in (result, *result["horizons"]):
        show_scores(each)
