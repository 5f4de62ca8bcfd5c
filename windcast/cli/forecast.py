"""`windcast forecast`."""

from functools import wraps
from pathlib import Path
from typing import Any

from windcast import api
from windcast.api import Result
from windcast.cli.command import command
from windcast.cli.options import Text, option, time
from windcast.cli.output import say, show_records

ROWS_SHOWN = 48


def show_forecast(result: Result) -> None:
    if "forecast" not in result:
        return _show_farms(result)
    rows = result.forecast
    say(f"{result.farm}: forecast from {rows[0]['origin']:%Y-%m-%d %H:%M %Z}, in {result.unit}", "bold")
    for each in result.get("delivered", []):
        say(f"Delivered {each['to']}")
    if not result.issued:
        say("Only a look: nothing was delivered or recorded.")
    if result.out:
        return say(f"Wrote {len(rows)} rows to {result.out}")
    quantiles = [column for column in rows[0] if column.startswith("q")]
    shown = ("hours", "energy", "power", quantiles[0], quantiles[-1], "ramp", "mean", "possible", "bid")
    time = "start" if "start" in rows[0] else "time"
    columns = {name: f"{{{name}}}" for name in ("farm", "station") if name in rows[0]}
    columns |= {time: f"{{{time}:%Y-%m-%d %H:%M}}", "source": "{source}"}
    text_columns = len(columns)
    # A portfolio's own rows come first.
    rows = sorted(rows, key=lambda row: row.get("farm", result.farm) != result.farm)
    # By index, since a quantile's name may hold a point.
    columns |= {name: f"{{0[{name}]:,.4g}}" for name in shown if name in rows[0]}
    show_records(columns, rows[:ROWS_SHOWN], text_columns)
    if len(rows) > ROWS_SHOWN:
        say(f"... and {len(rows) - ROWS_SHOWN} more rows. --out writes them all, with every quantile.")


def _show_farms(result: Result) -> None:
    for each in map(Result, result.farms):
        if "error" in each:
            say(f"{each.file} failed: {each.error}", "red")
        else:
            marks = ", degraded" * each.degraded + ", only a look" * (not each.issued)
            say(f"{each.farm}: {len(each.forecast)} rows from {each.origin}{marks}")
    say(f"Wrote {result.out}" if result.out else "--out or --json gives the rows.")


@wraps(api.forecast_farms, assigned=())  # for its arguments
def _forecast(farm_files: list[Path], **options: Any) -> api.Result:
    """The champion's forecast that is due now, for one farm or several. Exits 3 if it is degraded."""
    if len(farm_files) > 1:
        return api.forecast_farms(farm_files, **options)
    table = api.forecast(farm_files[0], **options)
    return api.Result(table.attrs, forecast=table.to_dict("records"), out=options["out"])


forecast = command(
    _forecast,
    show_forecast,
    at=time("--at", "Forecast as of then, or `now`. Default: now, or the end of an old export."),
    total=option(bool, "Add the total of the stations, or of several farms.", "--total"),
    per=option(Text, "Give the energy in each day, or in each block such as 4h.", metavar="day|4h"),
    version=option(int | None, "Look at this version's forecast, and not the champion's.", metavar="N"),
    deliver=option(
        bool | None,
        "Deliver and record it, or only look. Default: deliver the origin that is due now.",
        "--deliver/--no-deliver",
    ),
)
