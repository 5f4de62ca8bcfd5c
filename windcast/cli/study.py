from pathlib import Path
from typing import Annotated, Any

import typer

from windcast.cli import options
from windcast.cli.output import finish, progress_bars, say
from windcast.cli.summaries import show_scores
from windcast.errors import ConfigError


def study(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="A study or a YAML file. Without one, list them.")
    ] = None,
    farm_file: Annotated[Path | None, typer.Argument(metavar="FARM", help="The farm file.")] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Fit on data up to here.")
    ] = None,
    stop: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="Replay the origins before this.")
    ] = None,
    refit: Annotated[str, typer.Option(help="never, weekly, monthly or quarterly.")] = "never",
    entrant: Annotated[list[str] | None, typer.Option(help="Only this entrant; repeats.")] = None,
    recipe: Annotated[list[str] | None, typer.Option(help="A further recipe to rank; repeats.")] = None,
    station: options.Stations = None,
    horizon: options.Horizon = None,
    seed: options.Seed = None,
    budget: options.Budget = None,
    changes: options.Changes = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Run a paper's comparison, ablation or sensitivity study on a farm, or list the studies."""
    if farm_file is None and start is None and stop is None:
        return finish(_listing(name), as_json, _show_listing)
    if name is None or farm_file is None or start is None or stop is None:
        raise ConfigError("To run a study, write: windcast study NAME FARM --from TIME --to TIME.")

    import pandas as pd

    from windcast.data.writing import check_destination, write_table
    from windcast.flows.embedded import prefect_api
    from windcast.flows.plans import BacktestPlan
    from windcast.flows.study_plan import resolve_study

    request = options.make_request(farm_file, recipe, station, horizon, seed, budget, changes)
    farm, _ = resolve_study(request, name, entrant or [])
    BacktestPlan(farm, start, stop, refit)
    if out:
        check_destination(out)
    with progress_bars(), prefect_api("windcast.flows.study", "mlflow"):
        from windcast.flows.study import study as study_flow

        result = study_flow(request, name, start, stop, refit, entrant)
    if out:
        write_table(pd.read_parquet(result["forecasts"]), out)
    finish(result | {"out": out}, as_json, show_scores)
    if result["failed"]:
        raise typer.Exit(1)


def _listing(name: str | None) -> dict[str, Any]:
    from windcast.config.study import load_study, study_names

    studies = map(load_study, [name] if name else study_names())
    about = [{"name": s.name, "description": s.description, "entrants": s.entrant_names} for s in studies]
    return {"studies": about}


def _show_listing(result: dict[str, Any]) -> None:
    for each in result["studies"]:
        say(each["name"], "bold")
        say(f"  {each['description']}")
        say(f"  Entrants: {', '.join(each['entrants'])}")
    say("Run one: windcast study NAME FARM --from TIME --to TIME")
