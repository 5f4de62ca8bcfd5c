from typing import Annotated, Any

import typer

from windcast.cli import options
from windcast.cli.output import finish, progress_bars, say, show_table

_COLUMNS = {
    "rows": ("Rows", ",.0f"),
    "nmae": ("nMAE", ".1%"),
    "error_ratio": ("Error ratio", ".2f"),
    "bias": ("Bias", "+.1%"),
    "coverage": ("Coverage", ".0%"),
    "input_drift": ("Input drift", ".2f"),
    "power_curve_shift": ("Curve shift", "+.1%"),
    "data_age_hours": ("Data age, h", ",.1f"),
}


def monitor(
    farm_file: options.FarmFile,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="Judge as of then. Default: now.")] = None,
    station: options.Stations = None,
    horizon: options.Horizon = None,
    changes: options.Changes = None,
    as_json: options.Json = False,
) -> None:
    """Score the issued forecasts, look for drift, log both to MLflow, and raise an alarm past the limits."""
    from windcast.data.reading import source_files
    from windcast.flows.embedded import prefect_api
    from windcast.operations.forecasting import parse_moment

    request = options.make_request(farm_file, None, station, horizon, None, None, changes)
    farm = request.farm()
    source_files(farm.model_copy(update={"weather": None}))
    parse_moment(at or "now", farm)
    with progress_bars(), prefect_api("windcast.flows.monitor", "mlflow"):
        from windcast.flows.monitor import monitor as monitor_flow

        result = monitor_flow(request, at)
    finish(result, as_json, _show)


def _show(result: dict[str, Any]) -> None:
    say(f"{result['farm']}, as of {result['at']:%Y-%m-%d %H:%M %Z}", "bold")
    rows = [
        [report["station"]]
        + [
            format(report["metrics"][k], spec) if k in report["metrics"] else ""
            for k, (_, spec) in _COLUMNS.items()
        ]
        for report in result["stations"]
    ]
    show_table(["Station", *(header for header, _ in _COLUMNS.values())], rows)
    for report in result["stations"]:
        for breach in report["breaches"]:
            say(f"Station {report['station']}: {breach}.")
    breached = any(report["breaches"] for report in result["stations"])
    quiet = "No new alarm: one was raised within monitor.quiet." if breached else "No alarm."
    say("Alarm raised. A deployed farm is now retrained." if result["alarm"] else quiet)
