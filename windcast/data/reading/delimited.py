"""Reads text whose cells are set apart by commas, semicolons, tabs, bars or spaces."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from windcast.config.encodings import decode
from windcast.data.reading.archives import Content
from windcast.data.reading.context import Context, NoRowsError, counted, quoted
from windcast.data.reading.header import Header, find_header, usual_width
from windcast.data.reading.limits import HEAD_ROWS, MAX_COLUMNS
from windcast.data.reading.table import Table, matches
from windcast.errors import DataError

_HEAD_CHARACTERS = 1_000_000
_MARKS = ("\t", ";", "|", ",")
# Gaps between cells: any space; any but that inside a stamp; only wide ones, as names may have spaces.
_GAPS = (
    r"(?<!^#)[ \t]+",
    r"(?<!^#)[ \t]++(?!\d\d?:\d\d|[AP]M\b|[+-]\d\d:\d\d)",
    r"[ \t]{2,}|\t",
)


@dataclass(frozen=True)
class _Layout:
    separator: str
    gap: str | None
    header: Header
    width: int  # of most data rows
    lines_above: int  # lines before the first data row
    merit: tuple[float, ...]


def read_delimited(content: Content, wanted: Sequence[str], context: Context) -> Table:
    text, separator = _decoded(content, wanted, context), context.keys.separator
    if hint := re.match(r'"?sep=([ -~\t])"?[,;]*(?=\n)', text):
        text, separator = text[hint.end() :], separator or hint[1]
    layout = _find_layout(text, separator, wanted, context, content.label)
    if layout.gap:
        text = _with_tabs(text, layout.gap)
    start = 0
    for _ in range(layout.lines_above):
        start = text.find("\n", start) + 1 or len(text)
    body = text[start:].rstrip("\n\0\x1a").encode("utf-8", "replace") + b"\n"
    columns, rows = _read_body(body, layout, content.label, context)
    return Table(content.label, content.name, layout.header, columns, rows, layout.separator == ",")


def _decoded(content: Content, wanted: Sequence[str], context: Context) -> str:
    encoding = context.keys.encoding
    try:
        if encoding:
            text = content.data.decode(encoding)
        else:
            decoded = decode(content.data, [*wanted, *context.words])
            text = decoded.text
            if decoded.guessed:
                context.shown["encoding"].add(decoded.guessed)
                advice = f"If names look wrong, set {context.key('encoding')}."
                context.note(content.label, f"not UTF-8; read as {decoded.guessed}. {advice}")
    except UnicodeError as error:
        problem = f"{content.label} is damaged or has another encoding ({error})."
        raise context.unsettled(problem, "encoding", "the right one, such as cp1252 or gbk") from None
    start = text[:2000].lstrip("\ufeff \t\r\n\0")
    if not start and not text.strip("\ufeff \t\r\n\0"):
        raise NoRowsError(f"{content.label} is empty. Export it again.")
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50 or re.match(
        r'(?i)%PDF|<(!doctype|html|\?xml|table)|[\[{]\s*["{\[]', start
    ):
        raise DataError(f"{content.label} is not a table that can be read. Save it as CSV, Excel or Parquet.")
    text = text.removeprefix("\ufeff")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _with_tabs(text: str, gap: str) -> str:
    text = re.sub(r"(?m)^[ \t]+|(?<![ \t])[ \t]+$", "", text)
    if '"' not in text:
        return re.sub(f"(?m){gap}", "\t", text)
    return re.sub(f'(?m)("[^"\n]*")|{gap}', lambda found: found[1] or "\t", text)


def _find_layout(
    text: str, given: str | None, wanted: Sequence[str], context: Context, label: str
) -> _Layout:
    lines = text[:_HEAD_CHARACTERS].split("\n", HEAD_ROWS)
    head = "\n".join(lines[:-1] if len(lines) > HEAD_ROWS or len(text) > _HEAD_CHARACTERS else lines)
    marks = [mark for mark in ([given] if given else _MARKS) if mark != " " and (given or mark in head)]
    ways = [(mark, None) for mark in marks] + [("\t", gap) for gap in _GAPS if given in (None, " ")]
    layouts = []
    for separator, gap in ways:
        if layout := _try_layout(head, separator, gap, wanted, context.keys.header_row):
            layouts.append(layout)
            if wanted and layout.merit[:3] == (len(wanted), True, True):
                break
    if not layouts:
        problem = f"{label} has no columns that can be told apart, or over {MAX_COLUMNS:,}."
        raise context.unsettled(
            f"{problem} It starts with {quoted(text)}.", "separator", "the mark between cells"
        )
    return max(layouts, key=lambda layout: layout.merit)


def _try_layout(
    head: str, separator: str, gap: str | None, wanted: Sequence[str], header_row: int | None
) -> _Layout | None:
    # A lone quote in a title or comment must not swallow the lines below it.
    head = re.sub(r'(?m)^(#[^"\n]*)"([^"\n]*)$', r"\1\2", _with_tabs(head, gap) if gap else head)
    reader = csv.reader(io.StringIO(head), delimiter=separator, skipinitialspace=True)
    try:
        numbered = [(row, reader.line_num) for row in islice(reader, HEAD_ROWS)]
    except csv.Error:
        return None
    rows = [row for row, _ in numbered]
    if not 1 < (width := usual_width(rows)) <= MAX_COLUMNS or max(map(len, rows)) > MAX_COLUMNS:
        return None
    header = find_header(rows, wanted, header_row)
    body = [row for row in rows[header.first_data_row :] if any(row)]
    written = len(rows[header.row]) if header.row >= 0 else 0
    if written == width - 1 and len(body) > 1 and _numbers_its_rows(body):
        rows[header.row].insert(0, "")  # R writes no name above its row numbers
        header, written = find_header(rows, wanted, header.row + 1), width
    regular = sum(len(row) == width for row in body) >= 0.9 * len(body)
    trailing = bool(body) and written and not any(body[-1][written:]) and not any(header.written[width:])
    merit = (
        header.count_found(wanted),
        written == width or bool(trailing),
        regular,
        gap is None,
        written > 0,
    )
    lines_above = numbered[header.first_data_row - 1][1] if header.first_data_row else 0
    if header.row >= 0 and written < width:  # cells beyond the header have no place
        header = replace(
            header,
            names=header.names[:written],
            written=header.written[:written],
            units=header.units[:written],
        )
    return _Layout(separator, gap, header, width, lines_above, merit)


def _numbers_its_rows(body: list[list[str]]) -> bool:
    return all(row[-1] for row in body) and [row[0] for row in body] == [str(n + 1) for n in range(len(body))]


def _read_body(
    body: bytes, layout: _Layout, label: str, context: Context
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
    table: pa.Table, rows: np.ndarray, ragged: dict[int, str], layout: _Layout, label: str, context: Context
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
            raise _too_many_cells(f"{label}, row {number}", width)
        elif misfit:
            problem = f"{label}, row {number} has {len(cells)} of {width} cells. Write NA for an empty one."
            raise context.unsettled(f"{problem} Or leave such rows out:", "bad_rows", "skip")
        else:
            if len(cells) < width and values:
                short.append(number)
            mended[number] = (cells + [""] * width)[:width]
    if short:
        context.note(
            label,
            f"{counted(len(short), 'row')} cut short, the first being row {short[0]}; read as far as they go.",
        )
    if skipped:
        context.note(
            label,
            f"skipped {counted(len(skipped), 'comment or stray line')}, the first being row {skipped[0]}.",
        )
    rows = np.concatenate([np.setdiff1d(rows, list(ragged), assume_unique=True), np.fromiter(mended, int)])
    if mended:
        added = pa.table([list(cells) for cells in zip(*mended.values(), strict=True)], schema=table.schema)
        table = pa.concat_tables([table, added])
    if (np.diff(rows) < 0).any():
        table, rows = table.take(rows.argsort(kind="stable")), np.sort(rows)
    return table, rows


def _refuse_swallowed_rows(table: pa.Table, rows: np.ndarray, layout: _Layout, label: str) -> None:
    for cells in table.columns:
        holds_a_row = pc.count_substring(cells, layout.separator).to_numpy() >= layout.width - 1
        if (swallowed := holds_a_row & matches(cells, r"\n.*\d")).any():
            raise _open_quote(f"{label}, row {rows[swallowed.argmax()]}")


def _open_quote(place: str) -> DataError:
    return DataError(f"{place} opens a quote that runs over the rows below it. Close or remove it.")
