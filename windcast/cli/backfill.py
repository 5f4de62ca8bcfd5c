from pathlib import Path
from typing import Annotated, Any

import typer

from windcast.cli import options
from windcast.cli.output import finish, progress_bars, say, show_table


def backfill(
    farm_file: options.FarmFile,
    season: Annotated[
        list[str] | None, typer.Option(help="winter, spring, summer or autumn; repeats.")
    ] = None,
    year: Annotated[list[int] | None, typer.Option(help="The year in which a season ends; repeats.")] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="No origin before this.")
    ] = None,
    stop: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="Only origins before this.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="List the partitions, and run none.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Also run those that are done.")] = False,
    recipe: options.RecipeName = None,
    station: options.Stations = None,
    horizon: options.Horizon = None,
    seed: options.Seed = None,
    budget: options.Budget = None,
    changes: options.Changes = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Retrain and forecast past periods: one MLflow run a station and season. No champion moves."""
    from windcast.data.writing import check_destination
    from windcast.flows.embedded import prefect_api
    from windcast.operations.partitions import Selection, plan_partitions, summary

    request = options.make_request(farm_file, recipe, station, horizon, seed, budget, changes)
    farm, [chosen] = request.resolve()
    selection = Selection.parse(farm, season or [], year or [], start, stop)
    if out:
        check_destination(out)
    if dry_run:
        partitions = plan_partitions(farm, chosen, request.stations, selection, force)
        finish(summary(farm, chosen, partitions, dry_run), as_json, _show)
        return
    with progress_bars(), prefect_api("windcast.flows.backfill", "mlflow"):
        from windcast.flows.backfill import PartitionsFailed
        from windcast.flows.backfill import backfill as backfill_flow

        try:
            result = backfill_flow(request, season, year, start, stop, force)
        except PartitionsFailed as failure:
            result = failure.result | {"error": str(failure)}
    finish(result | {"out": out and _write(result, out)}, as_json, _show)
    if "error" in result:
        raise typer.Exit(1)


def _write(result: dict[str, Any], out: Path) -> Path | None:
    import pandas as pd

    from windcast.data.writing import write_table
    from windcast.operations.partitions import DONE, SKIPPED
    from windcast.tracking.registry import Registry

    runs = [each["run_id"] for each in result["partitions"] if each["status"] in (DONE, SKIPPED)]
    if not runs:
        return None
    table = pd.concat(map(Registry().forecasts_of, runs), ignore_index=True)
    write_table(table[table["recipe"] == result["recipe"]], out)
    return out


def _show(result: dict[str, Any]) -> None:
    say(f"{result['farm']}: backfill with {result['recipe']}" + ", dry run" * result["dry_run"], "bold")
    rows = [
        [
            *(each["station"], f"{each['season']} {each['year']}", f"{each['start']:%Y-%m-%d}"),
            *(f"{each['stop']:%Y-%m-%d}", each["status"].replace("_", " ")),
            "" if each["pinball"] is None else f"{each['pinball']:.4f}",
            "" if each["skill"] is None else f"{each['skill']:+.1%}",
        ]
        for each in result["partitions"]
    ]
    show_table(["Station", "Season", "From", "To", "Status", "Pinball", "Skill"], rows, text_columns=5)
    for each in result["partitions"]:
        if each["status"] == "failed":
            say(f"{each['station']}, {each['season']} {each['year']} failed: {each['detail']}")
    say(", ".join(f"{count} {status.replace('_', ' ')}" for status, count in result["counts"].items()) + ".")
    if result.get("out"):
        say(f"Table: {result['out']}")
