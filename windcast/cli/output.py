"""What commands print: results on stdout, all else on stderr. Users' text is never read as markup."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Any

from windcast._support.plain import plain
from windcast._support.progress import Pace, listening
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


def say(text: str = "", style: str | None = None, stderr: bool = False) -> None:
    console(stderr).print(text, style=style, soft_wrap=True)


def finish(result: Mapping[str, Any], as_json: bool, show: Callable[[Any], None]) -> None:
    """End a command: its findings on stderr, then the result as JSON or through `show`."""
    for finding in findings_in(result):
        say(f"{finding.severity.capitalize()}: {finding}", _STYLES[finding.severity], stderr=True)
    if as_json:
        print(json.dumps(plain(result)), flush=True)
    else:
        show(result)


def show_table(headers: Iterable[str], rows: Iterable[Iterable], text_columns: int = 1) -> None:
    """Print a table whose first `text_columns` are aligned left, and the others right."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for number, header in enumerate(headers):
        table.add_column(header, justify="left" if number < text_columns else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(str, row))
    console().print(table)


def show_records(columns: dict[str, str], records: list[dict], text_columns: int = 1) -> None:
    """Print a row for each record. `columns` maps each header to a format such as `{nmae:.1%}`."""
    show_table(
        columns, ([_cell(each, record) for each in columns.values()] for record in records), text_columns
    )


def _cell(template: str, record: dict) -> str:
    """The template filled in from the record; empty if a value that it names is absent, None or NaN."""
    known = {key: value for key, value in record.items() if plain(value) is not None}
    try:
        return template.format(known, **known)
    except KeyError:
        return ""


@contextmanager
def progress_bars() -> Iterator[None]:
    """Show a bar for each activity at a terminal, or some lines in a log. Stray prints go to stderr."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

    errors = console(stderr=True)
    progress = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[left]}"),
        console=errors,
        disable=not errors.is_terminal,
        refresh_per_second=2,
    )
    bars: dict[str, tuple[TaskID, Pace]] = {}

    def update(activity: str, done: int, total: int | None) -> None:
        if activity not in bars:
            bars[activity] = progress.add_task(activity, total=total, left=""), Pace(done)
        bar, pace = bars[activity]
        left = pace.time_left(done, total)
        progress.update(bar, completed=done, total=total, left=left)
        if not errors.is_terminal and (done == total or pace.is_worth_a_line(total)):
            errors.print(f"{activity}: {done}/{total}{left and ', '}{left}")

    with redirect_stdout(sys.stderr), progress, listening(update):
        yield
