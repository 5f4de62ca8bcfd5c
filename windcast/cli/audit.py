from typing import Annotated

import typer

from windcast.cli import options
from windcast.cli.output import finish, progress_bars
from windcast.cli.summaries import show_scores


def audit(
    farm_file: options.FarmFile,
    recipe: options.RecipeName = None,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="Fit on data up to here. Default: all but split.test."),
    ] = None,
    stop: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="Replay the origins before this. Default: all.")
    ] = None,
    station: options.Stations = None,
    horizon: options.Horizon = None,
    seed: options.Seed = None,
    budget: options.Budget = None,
    changes: options.Changes = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Show what decomposing the whole series would have claimed, beside a recipe's honest score."""
    import pandas as pd

    from windcast.data.writing import check_destination, write_table
    from windcast.flows.audit_plan import resolve_audit
    from windcast.flows.embedded import prefect_api

    request = options.make_request(farm_file, recipe, station, horizon, seed, budget, changes)
    resolve_audit(request, start, stop)
    if out:
        check_destination(out)
    with progress_bars(), prefect_api("windcast.flows.audit", "mlflow"):
        from windcast.flows.audit import audit as audit_flow

        result = audit_flow(request, start, stop)
    if out:
        write_table(pd.read_parquet(result["forecasts"]), out)
    finish(result | {"out": out}, as_json, show_scores)
