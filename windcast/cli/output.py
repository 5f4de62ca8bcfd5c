"""What commands print: results on stdout, all else on stderr. Users' text is never read as markup."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Any

from windcast._support.plain import plain
from windcast._support.progress import listening
from windcast.findings import findings_in

if TYPE_CHECKING:
    from rich.console import Console

_STYLES = {"error": "red", "degraded": "yellow", "note": "dim"}


def console(stderr: bool = False) -> "Console":
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    return Console(
        file=stream, markup=False, highlight=False, emoji=False, width=None if stream.isatty() else 160
    )


def say(text: str = "", style: str | None = None) -> None:
    console().print(text, style=style, soft_wrap=True)


def finish(result: Mapping[str, Any], as_json: bool, show: Callable[[Any], None]) -> None:
    """End a command: its findings on stderr, then the result as JSON or through `show`."""
    for finding in findings_in(result):
        label = f"{finding.severity.capitalize()}: {finding}"
        console(stderr=True).print(label, style=_STYLES[finding.severity], soft_wrap=True)
    if as_json:
        print(json.dumps(plain(result)), flush=True)
    else:
        show(result)


def show_table(headers: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for number, header in enumerate(headers):
        table.add_column(Text(header), justify="left" if number < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(str(cell)) for cell in row))
    console().print(table)


@contextmanager
def progress_bars() -> Iterator[None]:
    """A bar for each activity at a terminal, a line for each in a log. Stray prints go to stderr."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

    errors = console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    bars: dict[str, TaskID] = {}
    progress = Progress(*columns, console=errors, disable=not errors.is_terminal, refresh_per_second=2)

    def update(activity: str, done: int, total: int | None) -> None:
        if activity not in bars:
            bars[activity] = progress.add_task(activity, total=total)
        progress.update(bars[activity], completed=done, total=total)
        if not errors.is_terminal and done == total:
            errors.print(f"{activity}: {done}/{total}")

    with redirect_stdout(sys.stderr), progress, listening(update):
        yield
