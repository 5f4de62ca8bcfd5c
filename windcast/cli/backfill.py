"""`windcast backfill`."""

from windcast import api
from windcast.api import Result
from windcast.cli.command import command
from windcast.cli.options import Texts, option, time
from windcast.cli.output import say, show_records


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


backfill = command(
    api.backfill,
    show_backfill,
    season=option(Texts, "winter, spring, summer or autumn; repeats."),
    year=option(list[int] | None, "The year in which a season ends; repeats."),
    start=time("--from", "No origin before this."),
    end=time("--to", "Only origins before this."),
    dry_run=option(bool, "List the partitions, and run none.", "--dry-run"),
    force=option(bool, "Also run those that are done.", "--force"),
)
