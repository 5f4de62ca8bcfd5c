from typing import Annotated, Any

import typer

from windcast.cli import options
from windcast.cli.output import finish, say, show_table

ROWS_SHOWN = 48


def forecast(
    farm_file: options.FarmFile,
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Forecast as of then, or `now`. Default: the newest data."),
    ] = None,
    station: options.Stations = None,
    horizon: options.Horizon = None,
    total: Annotated[bool, typer.Option("--total", help="Add the total of the stations.")] = False,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """The champion's forecast from the newest data."""
    from windcast.config import load_farm
    from windcast.data.writing import check_destination, write_table
    from windcast.operations.forecasting import live_forecast, parse_moment

    farm = load_farm(farm_file).for_horizon(horizon)
    if out:
        check_destination(out)
    live = live_forecast(farm, None if at is None else parse_moment(at, farm), station or [], total)
    if out:
        write_table(live.table, out)
    finish(live.summary() | {"out": out}, as_json, show_forecast)


def show_forecast(result: dict[str, Any]) -> None:
    rows = result["forecast"]
    say(f"{result['farm']}: forecast from {result['origin']:%Y-%m-%d %H:%M %Z}, in {result['unit']}", "bold")
    if result["out"]:
        say(f"Wrote {len(rows)} rows to {result['out']}")
        return
    quantiles = [column for column in rows[0] if column.startswith("q")]
    numbers = list(
        dict.fromkeys(["power", quantiles[0], quantiles[-1], *(["ramp"] if "ramp" in rows[0] else [])])
    )
    show_table(
        ["station", "time", "source", *numbers],
        (
            [
                row["station"],
                f"{row['time']:%Y-%m-%d %H:%M}",
                row["source"],
                *(f"{row[n]:,.4g}" for n in numbers),
            ]
            for row in rows[:ROWS_SHOWN]
        ),
        text_columns=3,
    )
    if len(rows) > ROWS_SHOWN:
        say(f"... and {len(rows) - ROWS_SHOWN} more rows. --out writes them all, with every quantile.")
