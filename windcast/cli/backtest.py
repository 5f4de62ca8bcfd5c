from typing import Annotated

import typer

from windcast.cli import options
from windcast.cli.output import finish, progress_bars
from windcast.cli.summaries import show_scores


def backtest(
    farm_file: options.FarmFile,
    start: Annotated[str, typer.Option("--from", metavar="TIME", help="Fit on data up to here.")],
    stop: Annotated[str, typer.Option("--to", metavar="TIME", help="Replay the origins before this.")],
    refit: Annotated[str, typer.Option(help="never, weekly, monthly or quarterly.")] = "never",
    recipe: options.RecipeNames = None,
    station: options.Stations = None,
    horizon: options.Horizon = None,
    seed: options.Seed = None,
    budget: options.Budget = None,
    changes: options.Changes = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Replay past origins as they would have gone live, and rank recipes against persistence."""
    import pandas as pd

    from windcast.data.writing import check_destination, write_table
    from windcast.flows.embedded import prefect_api
    from windcast.flows.plans import BacktestPlan

    request = options.make_request(farm_file, recipe, station, horizon, seed, budget, changes)
    farm, _ = request.resolve()
    BacktestPlan(farm, start, stop, refit)
    if out:
        check_destination(out)
    with progress_bars(), prefect_api("windcast.flows.backtest", "mlflow"):
        from windcast.flows.backtest import backtest as backtest_flow

        result = backtest_flow(request, start, stop, refit)
    if out:
        write_table(pd.read_parquet(result["forecasts"]), out)
    finish(result | {"out": out}, as_json, show_scores)
