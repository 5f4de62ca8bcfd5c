"""`windcast check`."""

from pathlib import Path

from windcast import api
from windcast.api import Result
from windcast.cli.command import command
from windcast.cli.options import option
from windcast.cli.output import say, show_records, show_table


def show_check(result: Result) -> None:
    def amount(power: float) -> str:
        return f"{power:,.0f} {result.unit}" if abs(power) >= 10_000 else f"{power:,.5g} {result.unit}"

    def reading(found: dict | None) -> str:
        return f"{found['time']:%Y-%m-%d %H:%M} UTC, {amount(found['power'])}" if found else "-"

    weather = f", {result.weather_rows:,} rows of weather" if result.weather_rows else ""
    notices = f", {result.notices:,} notices" if result.notices else ""
    say(
        f"{result.farm}: {result.rows:,} readings, every {result.interval_minutes:g} min{weather}{notices}",
        "bold",
    )
    rows = []
    for row in result.stations:
        factor = row["capacity_factor"]
        load = ("-", "-") if factor is None else (amount(row["mean_power"]), f"{factor:.1%}")
        rows.append([row["station"], reading(row["first_reading"]), reading(row["last_reading"]), *load])
    show_table(["station", "first reading", "last reading", "mean", "capacity factor"], rows)
    say(f"Each time is the {result.stamps} of its interval. Compare these readings with your export.")
    counts = ("readings", "missing", "filled", "out_of_range", "frozen", "curtailed", "stopped", "clipped")
    columns = {name.replace("_", " "): f"{{{name}:,}}" for name in counts}
    show_records({"station": "{station}"} | columns, result.stations)
    say("The data is usable, but in doubt." if result.degraded else "The data is sound.")
    if result.get("out"):
        say(f"Wrote {result.out}")


check = command(
    api.check,
    show_check,
    out=option(Path | None, "Write the measurements as read, before cleaning."),
)
