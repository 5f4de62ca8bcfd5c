"""Keeps, drops or empties rows by what one of their cells says."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from windcast.data.reading.context import Context, counted
from windcast.data.reading.formats.header import tidy
from windcast.data.reading.formats.table import Table, as_text, distinct, matches
from windcast.errors import DataError, suggest

Cells = Mapping[str, Sequence[str]]  # by column


class NoMatchError(DataError):
    """A table has none of the rows that were asked for. Among others that do, it is skipped with a note."""


def label(cell: str) -> str:
    """A cell as an id: without stray spaces, or the decimals that a spreadsheet gives a whole number."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", tidy(cell))


def has_cell(table: Table, column: str, cells: Sequence[str]) -> np.ndarray:
    texts, positions = distinct(table.column(column))
    wanted = {label(cell).casefold() for cell in cells}
    return np.array([label(text).casefold() in wanted for text in texts.to_pylist()], dtype=bool)[positions]


def chosen_rows(table: Table, only: Cells, but: Cells) -> Table:
    for keeps, rules in ((True, only), (False, but)):
        for column, cells in rules.items():
            if not (kept := has_cell(table, column, cells) == keeps).any():
                found = distinct(table.column(column))[0][:1000].to_pylist()
                raise NoMatchError(
                    f"{table.label} has no row {'with' if keeps else 'without'}"
                    f" {' or '.join(map(repr, cells))} in {column!r}. {suggest(cells[0], found)}"
                )
            table = table.only(kept)
    return table


def without_flagged(
    table: Table, flag: str, flagged: np.ndarray, values: Sequence[str], context: Context
) -> Table:
    """The table with the columns `values` emptied in the rows that the column `flag` has `flagged`."""
    columns = list(table.columns)
    if not flagged.any():
        return table
    lost = np.zeros(len(flagged), dtype=bool)
    for position in {position for name in values for position in table.header.positions(name)}:
        lost |= flagged & matches(as_text(columns[position]), r"^\W*\d")
        columns[position] = pc.if_else(flagged, pa.scalar(None, columns[position].type), columns[position])
    if lost.any():
        first = int(lost.argmax())
        context.note(
            table.place(first),
            f"values flagged {table.cell(flag, first)} or the like in {flag!r} were read as missing"
            f" ({counted(int(lost.sum()), 'row')}).",
        )
    return replace(table, columns=columns)
