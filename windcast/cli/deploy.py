from pathlib import Path
from typing import Annotated, Any

import typer

from windcast.cli import options
from windcast.cli.output import finish, say, show_table


def deploy(
    farm_files: Annotated[list[Path], typer.Argument(metavar="FARM...", help="The farm files.")],
    forecasts: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Keep each farm's newest forecast here, as CSV.")
    ] = None,
    recipe: options.RecipeName = None,
    station: options.Stations = None,
    seed: options.Seed = None,
    budget: options.Budget = None,
    changes: options.Changes = None,
    as_json: options.Json = False,
) -> None:
    """Schedule retraining, forecasts and monitoring in Prefect, and offer backfills in its UI."""
    from windcast.flows.embedded import configure_prefect, prefect_api

    configure_prefect()
    from windcast.flows import deployments

    requests = [
        options.make_request(file, recipe, station, None, seed, budget, changes) for file in farm_files
    ]
    plans = deployments.plan_deployments(requests)
    with prefect_api():
        deployed = deployments.deploy(plans, forecasts)
    finish({"deployments": deployed}, as_json, _show)


def _show(result: dict[str, Any]) -> None:
    rows = [[each["name"], each["cron"] or "on demand", each["timezone"]] for each in result["deployments"]]
    show_table(["Deployment", "Schedule", "Time zone"], rows, text_columns=3)
    say("They run while `windcast worker --tag cpu` does.")
