"""What each command shows of its result."""

import math
from collections.abc import Mapping
from typing import Any

from windcast.cli.output import say, show_table

MODELS_SHOWN = 12
_COUNTS = ("readings", "missing", "filled", "out_of_range", "frozen", "curtailed", "stopped", "clipped")
ROWS_SHOWN = 48
_HEALTH = {
    "rows": ("Rows", ",.0f"),
    "nmae": ("nMAE", ".1%"),
    "error_ratio": ("Error ratio", ".2f"),
    "bias": ("Bias", "+.1%"),
    "coverage": ("Coverage", ".0%"),
    "input_drift": ("Input drift", ".2f"),
    "power_curve_shift": ("Curve shift", "+.1%"),
    "fallback/rows": ("Fallback rows", ",.0f"),
    "data_age_hours": ("Data age, h", ",.1f"),
}


def show_scores(result: Mapping[str, Any]) -> None:
    say()
    say(result["farm"] + (f", horizon {result['horizon']}" if result["horizon"] else ""), "bold")
    say(result["verdict"])
    unit = result["unit"]
    headers = ("Recipe", f"MAE {unit}", f"RMSE {unit}", "nMAE", "Pinball", "Skill", "In q10-q90")
    formats = {
        "mae": ",.4g",
        "rmse": ",.4g",
        "nmae": ".1%",
        "pinball": ".4f",
        "skill_pinball": "+.1%",
        "coverage": ".0%",
    }
    rows = [
        [
            row["recipe"],
            *("" if row.get(key) is None else format(row[key], spec) for key, spec in formats.items()),
        ]
        for row in result["leaderboard"]
    ]
    show_table(headers, rows)
    _show_references(result)
    models = result.get("models", [])
    for model in models[:MODELS_SHOWN]:
        standing = "is the champion" if model["champion"] else "was not promoted"
        say(f"{model['name']} version {model['version']} {standing}: {model['reason']}.")
    if len(models) > MODELS_SHOWN:
        say(f"In all, {sum(model['champion'] for model in models)} of {len(models)} models are champions.")
    computed, cached = (
        sum(stage[kind] for stage in result["tasks"].values()) for kind in ("computed", "cached")
    )
    say(f"Tasks:  {computed} computed, {cached} from the cache")
    say(f"Report: {result['report']}")
    if result.get("out"):
        say(f"Table:  {result['out']}")
    say("Runs:   `windcast ui` opens MLflow and Prefect")


def _show_references(result: Mapping[str, Any]) -> None:
    """Ours and the reference's, on the rows and levels that both have."""
    rows = []
    for row in result.get("references", []):
        metric = "pinball" if row["levels"] not in ("", "q50") else "mae"
        names = [
            f"{row['recipe']} / {row['reference']}",
            row.get("horizon"),
            "total" * (row["scope"] == "total"),
        ]
        cells = [
            _joined(row, ".2%", "nmae", "reference_nmae"),
            _joined(row, ".5f", "pinball", "reference_pinball"),
        ]
        cells += [_joined(row, "+.1%", f"skill_{metric}"), _joined(row, ".3f", f"p_value_{metric}")]
        rows.append([", ".join(filter(None, names)), f"{row['rows']:,}", *cells])
    if rows:
        show_table(("Ours / reference", "Rows", "nMAE", "Pinball", "Skill", "p"), rows)


def _joined(row: Mapping[str, Any], spec: str, *keys: str) -> str:
    return "" if any(row[key] is None for key in keys) else " / ".join(format(row[key], spec) for key in keys)


def show_weather(result: dict[str, Any]) -> None:
    times = ("first", "last", "newest_run")
    rows = [
        [source["name"], *(f"{source[key]:%Y-%m-%d %H:%M}" if source.get(key) else "" for key in times)]
        + [f"{source.get(key, 0):,}" for key in ("runs", "late", "fetched")]
        for source in result["sources"]
    ]
    show_table(["Source", "From", "To", "Newest run", "Runs", "Late", "Fetched now"], rows, text_columns=4)
    for source in result["sources"]:
        say(f"{source['name']}: {source['error'] or ', '.join(source['variables'])}")
    for credit in result["credits"]:
        say(credit)


def show_demo(result: dict[str, Any]) -> None:
    show_scores(result)
    say()
    next_day = result["next_day"]
    rows = next_day["forecast"]
    excerpt = [row for row in rows if row["station"] == rows[-1]["station"]][::2]
    show_forecast(next_day | {"forecast": excerpt, "out": None})
    say(f"\nThe farm is simulated. Its farm file and data: {result['farm_file']}")
    say(f"All {len(rows)} rows of its next day: {result['forecast']}")


def _amount(value: float, unit: str) -> str:
    return f"{value:,.0f} {unit}" if abs(value) >= 10_000 else f"{value:,.5g} {unit}"


def _reading(reading: Mapping[str, Any] | None, unit: str) -> str:
    return f"{reading['time']:%Y-%m-%d %H:%M} UTC, {_amount(reading['power'], unit)}" if reading else "-"


def _load(row: Mapping[str, Any], unit: str) -> list[str]:
    return [_amount(row["mean_power"], unit), f"{row['capacity_factor']:.1%}"]


def show_check(result: dict[str, Any]) -> None:
    weather = f", {result['weather_rows']:,} rows of weather" if result["weather_rows"] else ""
    weather += f", {result['notices']:,} notices" if result["notices"] else ""
    say(
        f"{result['farm']}: {result['rows']:,} readings, every {result['interval_minutes']:g} min{weather}",
        "bold",
    )
    unit = result["unit"]
    show_table(
        ["station", "first reading", "last reading", "mean", "capacity factor"],
        (
            [row["station"], _reading(row["first_reading"], unit), _reading(row["last_reading"], unit)]
            + (["-", "-"] if row["capacity_factor"] is None else _load(row, unit))
            for row in result["stations"]
        ),
    )
    say(f"Each time is the {result['stamps']} of its interval. Compare these readings with your export.")
    show_table(
        ["station", *(name.replace("_", " ") for name in _COUNTS)],
        ([row["station"], *(f"{row[name]:,}" for name in _COUNTS)] for row in result["stations"]),
    )
    say("The data is usable, but in doubt." if result["degraded"] else "The data is sound.")
    if result["out"]:
        say(f"Wrote {result['out']}")


def show_train(result: dict[str, Any]) -> None:
    for each in (result, *result["horizons"]):
        show_scores(each)


def _show_forecasts(result: dict[str, Any]) -> None:
    for each in result["farms"]:
        if "error" in each:
            say(f"{each['file']} failed: {each['error']}", "red")
        else:
            marks = ", degraded" * each["degraded"] + ", only a look" * (not each["issued"])
            say(f"{each['farm']}: {len(each['forecast'])} rows from {each['origin']}{marks}")
    say(f"Wrote {result['out']}" if result["out"] else "--out or --json gives the rows.")


def show_forecast(result: dict[str, Any]) -> None:
    if "farms" in result:
        return _show_forecasts(result)
    rows = result["forecast"]
    say(f"{result['farm']}: forecast from {rows[0]['origin']:%Y-%m-%d %H:%M %Z}, in {result['unit']}", "bold")
    for each in result.get("delivered", []):
        say(f"Delivered {each['to']}")
    if not result["issued"]:
        say("Only a look: nothing was delivered or recorded.")
    if result["out"]:
        say(f"Wrote {len(rows)} rows to {result['out']}")
        return
    quantiles = [column for column in rows[0] if column.startswith("q")]
    shown = dict.fromkeys(["power", quantiles[0], quantiles[-1], "ramp", "mean", "possible"])
    numbers = [name for name in shown if name in rows[0]]
    show_table(
        ["station", "time", "source", *numbers],
        (
            [
                row["station"],
                f"{row['time']:%Y-%m-%d %H:%M}",
                row["source"],
                *("" if math.isnan(row[n]) else f"{row[n]:,.4g}" for n in numbers),
            ]
            for row in rows[:ROWS_SHOWN]
        ),
        text_columns=3,
    )
    if len(rows) > ROWS_SHOWN:
        say(f"... and {len(rows) - ROWS_SHOWN} more rows. --out writes them all, with every quantile.")


def show_study(result: dict[str, Any]) -> None:
    if "studies" not in result:
        return show_scores(result)
    for each in result["studies"]:
        say(each["name"], "bold")
        say(f"  {each['description']}")
        say(f"  Entrants: {', '.join(each['entrants'])}")
    say("Run one: windcast study NAME FARM --from TIME --to TIME")


def show_backfill(result: dict[str, Any]) -> None:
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


def show_monitor(result: dict[str, Any]) -> None:
    horizons = [result, *result["horizons"]]
    for each in horizons:
        horizon = f", horizon {each['horizon']}" if each["horizon"] else ""
        say(f"{result['farm']}{horizon}, as of {result['at']:%Y-%m-%d %H:%M %Z}", "bold")
        _show_health(each["stations"])
    _show_references(result)
    breached = any(report["breaches"] for each in horizons for report in each["stations"])
    if not result["alarm"]:
        say("No new alarm: one was raised within monitor.quiet." if breached else "No alarm.")
    elif result["events"]:
        say("Alarm raised. A deployed farm is now retrained.")
    else:
        say("That would raise an alarm, but it says nothing of today.")


def show_rollback(result: dict[str, Any]) -> None:
    for move in result["models"]:
        say(f"{move['name']}: the champion is now version {move['to']} (it was {move['from'] or 'none'}).")


def show_deploy(result: dict[str, Any]) -> None:
    rows = [[each["name"], each["cron"] or "on demand", each["timezone"]] for each in result["deployments"]]
    show_table(["Deployment", "Schedule", "Time zone"], rows, text_columns=3)
    for training in result["trainings"]:
        say(f"{training['farm']} has no champion, so a training is queued.")
    pool = "" if result["pool"] == "windcast" else f" --pool {result['pool']}"
    say(f"They run while `windcast worker --tag cpu{pool}` does.")


def show_undeploy(result: dict[str, Any]) -> None:
    for name in (*result["deployments"], *result["automations"]):
        say(f"Removed {name}")
    say("Models and forecasts are kept.")


def show_prune(result: dict[str, Any]) -> None:
    verb = "Would remove" if result["dry_run"] else "Removed"
    say(f"{verb} {result['removed']} cached items, {result['bytes'] / 1e6:,.1f} MB.")
    if "merged_files" in result:
        say(f"{verb} {result['removed_versions']} model versions.")
        say(
            f"{'Would merge' if result['dry_run'] else 'Merged'} {result['merged_files']} files of forecasts."
        )


def show_upgrade(result: dict[str, Any]) -> None:
    say("Upgraded MLflow's database." if result["upgraded"] else "MLflow's database is up to date.")
    if result["backup"]:
        say(f"Its backup: {result['backup']}")


def _show_health(reports: list[dict[str, Any]]) -> None:
    rows = [
        [report["station"]]
        + [
            format(report["metrics"][k], spec) if k in report["metrics"] else ""
            for k, (_, spec) in _HEALTH.items()
        ]
        for report in reports
    ]
    show_table(["Station", *(header for header, _ in _HEALTH.values())], rows)
    for report in reports:
        for breach in report["breaches"]:
            say(f"Station {report['station']}: {breach}.")
