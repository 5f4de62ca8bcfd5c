"""`windcast monitor`."""

from windcast import api
from windcast.api import Result
from windcast.cli.command import command
from windcast.cli.options import time
from windcast.cli.output import say, show_records
from windcast.cli.scores import show_costs, show_references, title_of

OF_CHALLENGERS = {
    "Station": "{station}",
    "Version": "{version}",
    "Rows": "{rows:,}",
    "Pinball": "{pinball:.4f} : {champion_pinball:.4f}",
    "nMAE": "{nmae:.1%} : {champion_nmae:.1%}",
    "Coverage": "{coverage:.0%} : {champion_coverage:.0%}",
    "Result": "{result}",
}


def show_monitor(result: Result) -> None:
    columns = {
        "Station": "{station}",
        "Rows": "{rows:,.0f}",
        "nMAE": "{nmae:.1%}",
        "Error ratio": "{error_ratio:.2f}",
        "Bias": "{bias:+.1%}",
        "Coverage": "{coverage:.0%}",
        "Input drift": "{input_drift:.2f}",
        "Curve shift": "{power_curve_shift:+.1%}",
        "Fallback rows": "{fallback/rows:,.0f}",
        "Data age, h": "{data_age_hours:,.1f}",
    }
    breached = False
    for each in (result, *result.horizons):
        reports = each["stations"]
        say(f"{title_of(result.farm, each['horizon'])}, as of {result.at:%Y-%m-%d %H:%M %Z}", "bold")
        show_records(columns, [dict(report["metrics"], station=report["station"]) for report in reports])
        if contests := [row for row in result.challengers if row["horizon"] == each["horizon"]]:
            say("Challengers, against the champion on the same rows:")
            show_records(OF_CHALLENGERS, contests)
        for report in reports:
            for breach in report["breaches"]:
                say(f"Station {report['station']}: {breach}.")
                breached = True
    show_references(result)
    show_costs(result)
    if not result.alarm:
        say("No new alarm: one was raised within monitor.quiet." if breached else "No alarm.")
    elif result.events:
        say("Alarm raised." + " A deployed farm is now retrained." * ("portfolio" not in result))
    else:
        say("That would raise an alarm, but it says nothing of today.")


monitor = command(api.monitor, show_monitor, at=time("--at", "Judge as of then. Default: now."))
