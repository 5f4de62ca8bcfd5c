"""Splits the rows of a text table into cells, and deals with those that don't fit."""

import csv
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from windcast.data.reading.context import Context, counted
from windcast.data.reading.formats.table import matches
from windcast.data.reading.formats.text_layout import Layout
from windcast.errors import DataError


def read_body(
    body: bytes, layout: Layout, label: str, context: Context
) -> tuple[list[pa.ChunkedArray], np.ndarray]:
    """The columns as text, and each row's number."""
    ragged: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number + layout.lines_above] = row.text
        return "skip"

    if b'"' in body:
        body = _tidy_quotes(body, layout.separator)
    names = [str(position) for position in range(layout.width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            arrow_csv.ParseOptions(
                delimiter=layout.separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        raise DataError(f"{label} has a quote that is never closed, or an endless line. Mend it.") from None
    rows = layout.lines_above + 1 + np.arange(table.num_rows + len(ragged))
    spans_lines = len(rows) < body.count(b"\n")
    if ragged:
        table, rows = _with_ragged_rows(table, rows, ragged, layout, label, context)
    if spans_lines:
        _refuse_swallowed_rows(table, rows, layout, label)
    named = len(layout.header.names)
    for cells in table.columns[named:]:
        if (filled := matches(cells, r"\S")).any():
            raise _too_many_cells(f"{label}, row {rows[filled.argmax()]}", named)
    empty = pa.chunked_array([pa.nulls(len(rows), pa.string())])
    return (table.columns + [empty] * named)[:named], rows


def _tidy_quotes(body: bytes, separator: str) -> bytes:
    if f'{separator} "'.encode() in body:
        body = re.sub(re.escape(separator.encode()) + rb' +"', lambda _: f'{separator}"'.encode(), body)
    return re.sub(rb'(?m)^#.*"', lambda line: line[0].replace(b'"', b""), body) if b"\n# " in body else body


def _too_many_cells(place: str, named: int) -> DataError:
    return DataError(
        f"{place} has more cells than the header's {named}. If numbers or names hold the separator, put them"
        " in quotes or export with semicolons."
    )


def _with_ragged_rows(
    table: pa.Table, rows: np.ndarray, ragged: dict[int, str], layout: Layout, label: str, context: Context
) -> tuple[pa.Table, np.ndarray]:
    """Put rows with another number of cells back in their places, short ones filled up with empty cells."""
    width, mended, short, skipped = layout.width, {}, [], []
    for number, line in ragged.items():
        cells = next(csv.reader([line[:100_000].replace("\n", " ")], delimiter=layout.separator), [])
        values = sum(bool(re.match(r"\s*[-+]?\d", cell)) for cell in cells)
        # Between spaces an empty cell leaves no trace, so the cells after it would shift.
        misfit = any(map(str.strip, cells[width:])) or (layout.gap and len(cells) < width)
        if "\n" in line and line.count(layout.separator) >= width:
            raise _open_quote(f"{label}, row {number}")
        if line.lstrip().startswith("#") or (misfit and (values < 2 or context.keys.bad_rows == "skip")):
            skipped += [number] * bool(line.strip())
        elif misfit and len(cells) > width:
            context.refuse("bad_rows", _too_many_cells(f"{label}, row {number}", width), "Skipped 1 row")
        elif misfit:
            problem = f"{label}, row {number} has {len(cells)} of {width} cells. Write NA for an empty one."
            context.refuse("bad_rows", context.bad_rows(problem, 1), "Skipped 1 row")
        else:
            if len(cells) < width and values:
                short.append(number)
            mended[number] = (cells + [""] * width)[:width]
    if short:
        how_many = counted(len(short), "row")
        context.note(label, f"{how_many} cut short, from row {short[0]}; the lacking cells are empty.")
    if skipped:
        how_many = counted(len(skipped), "comment or stray line")
        context.note(label, f"skipped {how_many}, from row {skipped[0]}.")
    rows = np.concatenate([np.setdiff1d(rows, list(ragged), assume_unique=True), np.fromiter(mended, int)])
    if mended:
        added = pa.table([list(cells) for cells in zip(*mended.values(), strict=True)], schema=table.schema)
        table = pa.concat_tables([table, added])
    if (np.diff(rows) < 0).any():
        table, rows = table.take(rows.argsort(kind="stable")), np.sort(rows)
    return table, rows


def _refuse_swallowed_rows(table: pa.Table, rows: np.ndarray, layout: Layout, label: str) -> None:
    for cells in table.columns:
        holds_a_row = pc.count_substring(cells, layout.separator).to_numpy() >= layout.width - 1
        if (swallowed := holds_a_row & matches(cells, r"\n.*\d")).any():
            raise _open_quote(f"{label}, row {rows[swallowed.argmax()]}")


def _open_quote(place: str) -> DataError:
    return DataError(f"{place} opens a quote that runs over the rows below it. Close or remove it.")
