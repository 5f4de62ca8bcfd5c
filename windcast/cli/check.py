from typing import Any

from windcast.cli import options
from windcast.cli.output import finish, say, show_table

_COUNTS = ("readings", "missing", "filled", "out_of_range", "frozen", "stopped", "clipped")


def check(
    farm_file: options.FarmFile,
    station: options.Stations = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Read and validate a farm's data. --out gets the measurements as read, before cleaning."""
    from windcast.config import load_farm
    from windcast.config.recipe import Cleaning
    from windcast.data.preparation import prepare
    from windcast.data.readings import Readings, choose_stations
    from windcast.data.validation import validate
    from windcast.data.writing import check_destination, write_table

    farm = load_farm(farm_file)
    if out:
        check_destination(out)
    readings = Readings.read(farm)
    stations = choose_stations(readings.stations, station or [])
    validation = validate(farm, readings).of(stations)
    validation.raise_errors()
    counts = prepare(farm, Cleaning(), readings).cleaning_counts
    rows = readings.measurements[readings.measurements["station"].isin(stations)]
    rows = rows.assign(time=rows["time"].dt.tz_convert(farm.timezone))
    if out:
        write_table(rows, out)
    spans = rows.groupby("station").agg(
        first=("time", "min"), last=("time", "max"), mean_power=("power", "mean")
    )
    result = {
        "farm": farm.name,
        "unit": farm.unit,
        "rows": len(rows),
        "interval_minutes": readings.interval.total_seconds() / 60,
        "weather_rows": 0 if readings.weather is None else len(readings.weather),
        "stations": [{"station": name, **spans.loc[name].to_dict(), **counts[name]} for name in stations],
        "warnings": readings.notes + validation.messages("warning"),
        "out": out,
    }
    finish(result, as_json, _show)


def _show(result: dict[str, Any]) -> None:
    weather = f", {result['weather_rows']:,} rows of weather" if result["weather_rows"] else ""
    say(
        f"{result['farm']}: {result['rows']:,} readings, every {result['interval_minutes']:g} min{weather}",
        "bold",
    )
    show_table(
        ["station", "from", "to", f"mean {result['unit']}", *(name.replace("_", " ") for name in _COUNTS)],
        (
            [row["station"], row["first"].date(), row["last"].date(), f"{row['mean_power']:,.4g}"]
            + [f"{row[name]:,}" for name in _COUNTS]
            for row in result["stations"]
        ),
    )
    say(f"No errors, {len(result['warnings'])} warning{'s' * (len(result['warnings']) != 1)}.")
    if result["out"]:
        say(f"Wrote {result['out']}")
