"""Finds the separator and the header of a text table by trying each on its first rows."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice

from windcast.data.reading.context import Context, quoted
from windcast.data.reading.formats.comments import announces_names, is_comment, names_in_comments
from windcast.data.reading.formats.header import Header, find_header, tidy, unique_names, usual_width
from windcast.data.reading.limits import HEAD_ROWS, MAX_COLUMNS

_HEAD_CHARACTERS = 1_000_000
_MARKS = ("\t", ";", "|", ",")
# Gaps between cells: only wide ones, as names may have spaces; any space; any but that inside a stamp.
_GAPS = (
    r"[ \t]{2,}|\t",
    r"(?<!^#)[ \t]+",
    r"(?<!^#)[ \t]++(?!\d\d?:\d\d|[AP]M\b|[+-]\d\d:\d\d)",
)
_TWO_NUMBERS = re.compile(r"[\d:] -?\d+\.\d+$|^-?\d+\.\d+ -?\d|^-?\d+ -?\d+$")


@dataclass(frozen=True)
class Layout:
    separator: str
    gap: str | None
    header: Header
    width: int  # of most data rows
    lines_above: int  # lines before the first data row
    merit: tuple[float, ...]


def with_tabs(text: str, gap: str) -> str:
    text = re.sub(r"(?m)^[ \t]+|(?<![ \t])[ \t]+$", "", text)
    if '"' not in text:
        return re.sub(f"(?m){gap}", "\t", text)
    return re.sub(f'(?m)("[^"\n]*")|{gap}', lambda found: found[1] or "\t", text)


def find_layout(text: str, given: str | None, wanted: Sequence[str], context: Context, label: str) -> Layout:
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
) -> Layout | None:
    lines = head.split("\n")
    # A lone quote in a title or comment must not swallow the lines below it.
    head = re.sub(r'(?m)^(#[^"\n]*)"([^"\n]*)$', r"\1\2", with_tabs(head, gap) if gap else head)
    reader = csv.reader(io.StringIO(head), delimiter=separator, skipinitialspace=True)
    try:
        numbered = [(row, reader.line_num) for row in islice(reader, HEAD_ROWS)]
    except csv.Error:
        return None
    rows = [row for row, _ in numbered]
    if not 1 < (width := usual_width(rows)) <= MAX_COLUMNS or max(map(len, rows)) > MAX_COLUMNS:
        return None
    header = find_header(rows, wanted, header_row)
    written = len(rows[header.row]) if header.row >= 0 else 0
    is_row_of_names = written == width and not gap and not announces_names(rows[header.row][0])
    may_be_listed = header_row is None and not is_row_of_names
    if may_be_listed and (listed := _listed_header(lines, numbered, header, width, wanted)):
        header, written = listed, width
    body = [row for row in rows[header.first_data_row :] if any(row)]
    if written == width - 1 and len(body) > 1 and _numbers_its_rows(body):
        rows[header.row].insert(0, "")  # R writes no name above its row numbers
        header, written = find_header(rows, wanted, header.row + 1), width
    regular = sum(len(row) == width for row in body) >= 0.9 * len(body)
    if gap:
        regular &= not any(_TWO_NUMBERS.search(cell[:60]) for row in body for cell in row)
    trailing = bool(body) and written and not any(body[-1][written:]) and not any(header.written[width:])
    # Below a real header come units, not other names: a title of as many words as there are columns is none.
    between = [row for row in rows[header.row + 1 : header.first_data_row] if written and any(row)]
    fits = written == width or bool(trailing)
    plain = all(len(row) <= width or row[0].startswith("#") for row in between)
    distance_to_data = header.first_data_row - header.row
    merit = (header.count_found(wanted), fits, regular, gap is None, plain, written > 0, -distance_to_data)
    lines_above = numbered[header.first_data_row - 1][1] if header.first_data_row else 0
    if 0 < written < width:  # cells beyond the header have no place
        names, as_written, units = (cells[:written] for cells in (header.names, header.written, header.units))
        header = replace(header, names=names, written=as_written, units=units)
    return Layout(separator, gap, header, width, lines_above, merit)


def _listed_header(
    lines: list[str], numbered: list[tuple[list[str], int]], header: Header, width: int, wanted: Sequence[str]
) -> Header | None:
    """The names that comments list, unless the file has a row of names as well."""
    above = lines[: numbered[header.first_data_row - 1][1]] if header.first_data_row else []
    if header.row >= 0 and not is_comment(lines[numbered[header.row][1] - 1]):
        return None
    if not (found := names_in_comments(above, width)):
        return None
    names, preamble = list(map(tidy, found[0])), tuple(filter(None, map(tidy, above)))
    first = header.first_data_row
    listed = Header(unique_names(names, [""] * width), names, found[1], first - 1, first, preamble)
    return listed if listed.count_found(wanted) >= header.count_found(wanted) else None


def _numbers_its_rows(body: list[list[str]]) -> bool:
    return all(row[-1] for row in body) and [row[0] for row in body] == [str(n + 1) for n in range(len(body))]
