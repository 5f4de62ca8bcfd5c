"""How each command shows its result, unless it is asked for JSON."""

import sys
from collections.abc import Callable

from windcast.api import Result
from windcast.cli.output import say, show_records, show_table

MODELS_SHOWN = 12
ROWS_SHOWN = 48
OF_CHALLENGERS = {
    "Station": "{station}",
    "Version": "{version}",
    "Rows": "{rows:,}",
    "Pinball": "{pinball:.4f} : {champion_pinball:.4f}",
    "nMAE": "{nmae:.1%} : {champion_nmae:.1%}",
    "Coverage": "{coverage:.0%} : {champion_coverage:.0%}",
    "Result": "{result}",
}


def show_portfolio(show: Callable[[Result], None], result: Result) -> None:
    """Shows each farm's result, and then that of the sums if there is one."""
    for each in result.farms:
        if "error" in each:
            say(f"{each.farm} failed: {each.error}", "red")
        else:
            show(each)
    for each in result.get("seasons", []):
        say(f"\n{each.season.capitalize()} {each.year}")
        show_scores(each)
    if "farm" in result:
        show(result)
    elif result.get("out"):
        say(f"Wrote {result.out}")


def show_demo(result: Result) -> None:
    show_scores(result)
    say()
    rows = result.next_day["forecast"]
    excerpt = [row for row in rows if row["station"] == rows[-1]["station"]][::2]
    show_forecast(Result(result.next_day, forecast=excerpt, out=None))
    say(f"\nThe farm is simulated. Its farm file and data: {result.farm_file}")
    say(f"All {len(rows)} rows of its next day: {result.forecast}")


def show_init(result: Result) -> None:
    say(result.text)
    say(f"Wrote {result.out}. To see how the data is read, run: windcast check {result.out}", "bold")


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


def show_weather(result: Result) -> None:
    columns = {
        "Source": "{name}",
        "From": "{first:%Y-%m-%d %H:%M}",
        "To": "{last:%Y-%m-%d %H:%M}",
        "Newest run": "{newest_run:%Y-%m-%d %H:%M}",
        "Runs": "{runs:,}",
        "Late": "{late:,}",
        "Fetched now": "{fetched:,}",
    }
    show_records(columns, [{"late": 0} | source for source in result.sources], text_columns=4)
    for source in result.sources:
        say(f"{source['name']}: {source['error'] or ', '.join(source['variables'])}")
    for credit in result.credits:
        say(credit)


def show_train(result: Result) -> None:
    for each in (result, *result.get("horizons", [])):
        show_scores(each)


def show_scores(result: Result) -> None:
    say(f"\n{title_of(result.farm, result.horizon)}", "bold")
    say(result.verdict)
    columns = {
        "Recipe": "{recipe}",
        f"MAE {result.unit}": "{mae:,.4g}",
        f"RMSE {result.unit}": "{rmse:,.4g}",
        "nMAE": "{nmae:.1%}",
        "Pinball": "{pinball:.4f}",
        "Skill": "{skill_pinball:+.1%}",
        "In q10-q90": "{coverage:.0%}",
        "Intervals": "{intervals}",
    }
    show_records(columns, result.leaderboard)
    show_references(result)
    show_costs(result)
    for name, group in result.get("groups", {}).items():
        say(f"Group {name}: {group['verdict']}")
        show_records(columns, group["leaderboard"])
        show_costs(group)
    models = result.get("models", [])
    for model in models[:MODELS_SHOWN]:
        standing = "is the champion" if model["champion"] else "was not promoted"
        say(f"{model['name']} version {model['version']} {standing}: {model['reason']}.")
    if len(models) > MODELS_SHOWN:
        say(f"In all, {sum(model['champion'] for model in models)} of {len(models)} models are champions.")
    computed, cached = (
        sum(stage[kind] for stage in result.tasks.values()) for kind in ("computed", "cached")
    )
    say(f"Tasks:  {computed} computed, {cached} from the cache")
    say(f"Report: {result.report}")
    if result.get("out"):
        say(f"Table:  {result.out}")
    say("Runs:   `windcast ui` opens MLflow and Prefect")


def title_of(farm: str, horizon: str | None) -> str:
    return f"{farm}, horizon {horizon}" if horizon else farm


def show_references(result: Result) -> None:
    """Show our scores beside each reference's, on the rows and levels that both have."""
    columns = {
        "Ours / reference": "{name}",
        "Rows": "{rows:,}",
        "nMAE": "{nmae:.2%} / {reference_nmae:.2%}",
        "Pinball": "{pinball:.5f} / {reference_pinball:.5f}",
        "Skill": "{skill:+.1%}",
        "p": "{p:.3f}",
    }
    records = []
    for row in result.get("references", []):
        metric = "mae" if row["levels"] in ("", "q50") else "pinball"
        name = _named(row, row["reference"])
        records.append(dict(row, name=name, skill=row[f"skill_{metric}"], p=row[f"p_value_{metric}"]))
    if records:
        show_records(columns, records)


def show_costs(result: Result) -> None:
    """Show what each bidder's imbalances cost, and how much more that is than those of our bid."""
    columns = {
        "Ours / bidder": "{name}",
        "Rows": "{rows:,}",
        "No price": "{unpriced:,}",
        "Per MWh": "{cost:z,.2f} {currency}",
        "Over bid": "{difference:+z,.2f}",
        "95 % interval": "{difference_low:+z,.2f} to {difference_high:+z,.2f}",
    }
    if records := [dict(row, name=_named(row, row["bidder"])) for row in result.get("costs", [])]:
        show_records(columns, records)


def _named(row: dict, rival: str) -> str:
    names = [f"{row['recipe']} / {rival}", row.get("horizon"), row["scope"] * (row["scope"] != "stations")]
    return ", ".join(filter(None, names))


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


def show_scenarios(result: Result) -> None:
    say(f"{result.farm}: {result.count:,} scenarios from {result.origin}, in {result.unit}", "bold")
    say(f"Wrote {result.rows:,} rows to {result.out}" if result.out else "--out or --json gives the rows.")


def show_sent(result: Result) -> None:
    if result.out:
        say(f"Wrote {result.out}")
    elif result.content is not None:
        sys.stdout.buffer.write(result.content)
    elif not result.files:
        say(f"No such file of {result.farm} is on record.")
    else:
        rows = []
        for file in map(Result, result.files):
            sent_at, origin = (time[:16].replace("T", " ") for time in (file.sent_at, file.origin))
            rows.append([file.id, sent_at, file.status, origin, file.day, ", ".join(file.sources), file.to])
        show_table(["Id", "Sent", "Status", "Origin", "Day", "Source", "To"], rows, text_columns=7)


def show_study(result: Result) -> None:
    if "studies" not in result:
        return show_scores(result)
    for each in result.studies:
        say(each["name"], "bold")
        say(f"  {each['description']}\n  Entrants: {', '.join(each['entrants'])}")
    say("Run one: windcast study NAME FARM --from TIME --to TIME")


def show_backfill(result: Result) -> None:
    say(f"{result.farm}: backfill with {result.recipe}" + ", dry run" * result.dry_run, "bold")
    columns = {
        "Station": "{station}",
        "Season": "{season} {year}",
        "From": "{start:%Y-%m-%d}",
        "To": "{stop:%Y-%m-%d}",
        "Status": "{status}",
        "Pinball": "{pinball:.4f}",
        "Skill": "{skill:+.1%}",
    }
    partitions = [dict(each, status=each["status"].replace("_", " ")) for each in result.partitions]
    show_records(columns, partitions, text_columns=5)
    for each in partitions:
        if each["status"] == "failed":
            say(f"{each['station']}, {each['season']} {each['year']} failed: {each['detail']}")
    say(", ".join(f"{count} {status.replace('_', ' ')}" for status, count in result.counts.items()) + ".")
    if result.get("out"):
        say(f"Table: {result.out}")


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


def show_moves(result: Result) -> None:
    for move in result.models:
        say(f"{move['name']}: the champion is now version {move['to']} (it was {move['from'] or 'none'}).")


def show_deploy(result: Result) -> None:
    rows = [[each["name"], each["cron"] or "on demand", each["timezone"]] for each in result.deployments]
    show_table(["Deployment", "Schedule", "Time zone"], rows, text_columns=3)
    for training in result.trainings:
        say(f"{training['farm']} has no champion, so a training is queued.")
    pool = "" if result.pool == "windcast" else f" --pool {result.pool}"
    worker = (
        f"prefect worker start --pool {result.pool}" if result.image else f"windcast worker --tag cpu{pool}"
    )
    say(f"They run while `{worker}` does.")


def show_undeploy(result: Result) -> None:
    for name in (*result.deployments, *result.automations):
        say(f"Removed {name}")
    say("Models and forecasts are kept.")


def show_prune(result: Result) -> None:
    removed, merged = ("Would remove", "Would merge") if result.dry_run else ("Removed", "Merged")
    say(f"{removed} {result.removed} cached items, {result.bytes / 1e6:,.1f} MB.")
    if "merged_files" in result:
        say(f"{removed} {result.removed_versions} model versions.")
        say(f"{merged} {result.merged_files} files of forecasts.")


def show_status(result: Result) -> None:
    from windcast.operations.status import HEADER, row_of

    if result.farms:
        show_table(HEADER, map(row_of, result.farms), text_columns=5)
    for warning in result.warnings:
        say(warning)


def show_upgrade(result: Result) -> None:
    say("Upgraded MLflow's database." if result.upgraded else "MLflow's database is up to date.")
    if result.backup:
        say(f"Its backup: {result.backup}")
