"""`windcast prune`."""

from pathlib import Path

from windcast import api
from windcast.api import Result
from windcast.cli.command import command
from windcast.cli.options import Text, option
from windcast.cli.output import say


def show_prune(result: Result) -> None:
    removed, merged = ("Would remove", "Would merge") if result.dry_run else ("Removed", "Merged")
    say(f"{removed} {result.removed} cached items, {result.bytes / 1e6:,.1f} MB.")
    if "merged_files" in result:
        say(f"{removed} {result.removed_versions} model versions.")
        say(f"{merged} {result.merged_files} files of forecasts.")


prune = command(
    api.prune,
    show_prune,
    older_than=option(str, "Unused for this long.", metavar="DURATION"),
    dry_run=option(bool, "Only count.", "--dry-run"),
    farm=option(list[Path] | None, "A farm file, for the next two options; repeats.", metavar="FARM"),
    keep_versions=option(
        int | None, "Remove older model versions, but no champion or rollback.", metavar="N"
    ),
    compact_after=option(Text, "Merge issued forecasts this old by day.", metavar="DURATION"),
)
