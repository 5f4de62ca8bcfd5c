"""The command that shows what was delivered."""

import sys
from pathlib import Path
from typing import Any

from windcast import api
from windcast.api.sent import SentFiles
from windcast.cli.command import command
from windcast.cli.options import Text, argument, option
from windcast.cli.output import say, show_table


def _show(result: SentFiles) -> None:
    if result["out"]:
        say(f"Wrote {result['out']}")
    elif result.content is not None:
        sys.stdout.buffer.write(result.content)
    elif not result["files"]:
        say(f"No such file of {result['farm']} is on record.")
    else:
        show_table(
            ["Id", "Sent", "Status", "Origin", "Day", "Source", "To"],
            map(_row, result["files"]),
            text_columns=7,
        )


def _row(file: dict[str, Any]) -> list[str]:
    sent_at, origin = (file[key][:16].replace("T", " ") for key in ("sent_at", "origin"))
    return [file["id"], sent_at, file["status"], origin, file["day"], ", ".join(file["sources"]), file["to"]]


sent = command(
    api.sent,
    _show,
    id=argument(Text, "[ID]", "Print this file, exactly as it was sent."),
    day=option(Text, "Only this delivery day.", metavar="DATE"),
    last=option(int, "List this many of the newest."),
    out=option(Path | None, "Write the file of ID here."),
)
