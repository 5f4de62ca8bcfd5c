"""Reads a text table: its encoding, separator and header, and then its rows as text."""

import csv
import json
import re
from dataclasses import replace

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from windcast.config.encodings import CODE_PAGES, decode
from windcast.errors import DataError
from windcast.reading.archives import Content
from windcast.reading.context import Context, NoRowsError
from windcast.reading.header import COMMENT, HEAD_ROWS, with_header
from windcast.reading.numbers import decimal_shown
from windcast.reading.table import Table, loose

MAX_COLUMNS = 20_000
_MARKS = "\t;|,"  # a comma comes last, since it also stands in names and numbers
# Cells may be parted by any space, by any but the one inside a stamp, or only by wide gaps.
_GAPS = (r"(?<!^[#%])[ \t]+", r"(?<!^[#%])[ \t]++(?!\d\d?:\d\d|[AP]M\b|[+-]\d\d:\d\d)", r"[ \t]{2,}|\t")
_STAMP_OR_NUMBER = r" *[-+]?\d[\d.,]*(?:$|[-/:T]| \d)"
_WRAPPED_LINE = r'"((?:[^"\n]|"")*+)"'
_NO_TABLE = re.compile(
    r"(?i)\s*(%PDF|<(!doctype|html|\?xml|table)|\[\s*\[)|(?:[^\x01-\x08]*+[\x01-\x08]){20}"
)


def read_delimited(content: Content, wanted: list[str], context: Context) -> Table:
    text = _text_of(content, context)
    lines = text[:1_000_000].split("\n")[:HEAD_ROWS]
    separator = context.source.separator or _separator(lines, wanted)
    table = Table(content.label, content.name, advice=_encoding_advice(content, wanted))

    def layout(lines: list[str], separator: str) -> tuple[Table, int, int]:
        reader = csv.reader(
            (line[:100_000] + "\n" for line in lines), delimiter=separator, skipinitialspace=True
        )
        rows, ends = zip(*((row, reader.line_num) for row in reader), strict=True)
        named, above, width = with_header(table, list(rows), wanted, context.source.header_row)
        return replace(named, decimal=decimal_shown(rows[above:], separator)), [0, *ends][above], width

    def misfit(gap: str) -> tuple:
        named, _, width = layout([_with_tabs(line, gap) for line in lines], "\t")
        return (
            len(named.lacking(wanted)),
            len(named.units) != width,
            "column 2" in named.units,
            "#2" in str(named.units),
        )

    has_gaps = separator == " "
    try:
        if has_gaps:
            text, separator = _with_tabs(text, min(_GAPS, key=misfit)), "\t"
            lines = text[:1_000_000].split("\n")[:HEAD_ROWS]
        table, lines_above, width = layout(lines, separator)
        if not 1 < width <= MAX_COLUMNS:
            problem = f"{table.label} has no columns that can be told apart, or over {MAX_COLUMNS:,}."
            raise context.unsettled(
                f"{problem} It starts with {text[:60]!r}.", "separator", such_as="semicolon"
            )
        body = "".join(text.split("\n", lines_above)[lines_above:])
        cells = _rows(body, separator, len(table.units), width, lines_above, table.label)
    except (csv.Error, pa.ArrowInvalid):
        raise DataError(
            f"{table.label} opens a quote that is never closed, or has an endless line."
        ) from None
    *_, last, extra = cells
    if body and not text.endswith("\n") and _ends_unfinished(cells[last], content, table, wanted):
        place = f"{table.label}, row {cells.index[-1]}"
        problem = "the last line may be cut short. If it is whole, give it a line end."
        if context.section == "availability":  # a bid for a stopped turbine costs more than a doubt
            context.degrade("bad_rows", place, problem)
        else:
            context.note(place, f"left out, since {problem}")
            cells = cells[:-1]
    # Between spaces an empty cell leaves no trace, so the cells after it would shift.
    is_misfit = cells.pop(extra) | (has_gaps & cells[last].isna())
    if is_misfit.any():
        bad = cells.index[
            is_misfit & cells.apply(lambda column: column.str.match(_STAMP_OR_NUMBER)).any(axis=1)
        ]
        bad = bad[~cells.loc[bad, 0].str.match(COMMENT)]
        problem = (
            f"{table.label}, row {bad.min()} has more cells or fewer than the header's {len(table.units)}. If"
            " numbers or names hold the separator, put them in quotes or export with semicolons."
        )
        if len(bad):
            context.refuse_rows(problem, len(bad))
        else:
            context.note(table.label, f"skipped comments or footers, from row {is_misfit.idxmax()}.")
    return replace(table, cells=cells[~is_misfit].set_axis(list(table.units), axis=1))


def _text_of(content: Content, context: Context) -> str:
    text = decode(content.data, context.source.encoding).rstrip("\0\x1a")
    if text[:100].count("\0") > 20:
        raise context.unsettled(
            f"{content.label} is in a rare encoding.", "encoding", json.detect_encoding(content.data)
        )
    if _NO_TABLE.match(text[:2000]):
        raise DataError(f"{content.label} is not a table that can be read. Save it as CSV, Excel or Parquet.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\n" not in text or text.isspace():
        raise NoRowsError(f"{content.label} is empty, or has no data rows. Export it again.")
    # A spreadsheet that took each line for one cell saves it in quotes, and doubles those inside.
    if re.match(f"(?:{_WRAPPED_LINE}\n){{3}}", text):
        return re.sub(f"(?m)^{_WRAPPED_LINE}$", r"\1", text).replace('""', '"')
    return text


def _encoding_advice(content: Content, wanted: list[str]) -> str:
    """The line to add if a wanted name is there in some code page. A few letters are too few to detect one."""
    names, head = [name for name in wanted if not name.isascii()], content.data[:100_000]
    pages = (page for page in CODE_PAGES for name in names if name.encode(page, "replace") in head)
    return next(
        (f" It has that name in another encoding: add the line `encoding: {page}`." for page in pages), ""
    )


def _separator(lines: list[str], wanted: list[str]) -> str:
    """The mark that a row from among the data has in common with the line that has the wanted names."""
    lines = [line[:10_000] for line in lines if not COMMENT.match(line)] or lines
    rows = [line for line in lines[:-1] if re.search(r"\d\d", line)] or lines[:1]
    typical = rows[len(rows) * 2 // 3]
    marks = set(_MARKS) & set(typical)
    named = (
        line for line in lines if marks & set(line) and all(loose(name) in loose(line) for name in wanted)
    )
    sniffer = csv.Sniffer()
    sniffer.preferred = list(_MARKS)
    try:
        return sniffer.sniff(
            (next(named, typical) if wanted else typical).replace('"', ""), "".join(marks)
        ).delimiter
    except csv.Error:
        return " "


def _with_tabs(text: str, gap: str) -> str:
    text = re.sub(r"(?m)^[ \t]+|(?<![ \t])[ \t]+$", "", text)
    return re.sub(f'(?m)("[^"\n]*")|{gap}', lambda found: found[1] or "\t", text)


def _rows(body: str, separator: str, named: int, width: int, lines_above: int, label: str) -> pd.DataFrame:
    """The `named` cells by row number, NaN where a row is too short, and whether it has more."""
    ragged = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        cells = next(csv.reader([row.text[:100_000].replace("\n", "\v")], delimiter=separator))
        ragged[row.number] = dict(enumerate([*cells[:named], " ".join(cells[named:]) or None]))
        return "skip"

    names = list(map(str, range(width)))
    cells = arrow_csv.read_csv(
        pa.BufferReader(body.replace(f'{separator} "', f'{separator}"').encode() or b"\n"),
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
        arrow_csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
    ).to_pandas()
    cells.index, cells.columns = (
        pd.RangeIndex(1, len(cells) + len(ragged) + 1).difference(list(ragged)),
        range(width),
    )
    if ragged:
        cells = pd.concat(
            [cells, pd.DataFrame(ragged.values(), list(ragged), dtype="str")]
        ).sort_index()
    cells.index += lines_above
    if len(cells) < body.count("\n"):  # some cell has several lines, which must not be rows of their own
        holds_rows = cells.apply(
            lambda column: column.str.contains(rf"[\n\v](?:.*\d.*[{separator}].*\d|$)")
        ).any(axis=1)
        if holds_rows.any():
            raise DataError(
                f"{label}, row {holds_rows.idxmax()} opens a quote that runs over the rows below it. Close it."
            )
    extra = cells.iloc[:, named:].apply(lambda column: column.str.contains(r"\S")).any(axis=1)
    return cells.reindex(columns=range(named)).astype("str").assign(extra=extra)


def _ends_unfinished(column: pd.Series, content: Content, table: Table, wanted: list[str]) -> bool:
    """Whether a last line without its end is not there yet, as in any file that may be growing.

    Where the last `column` always has the same number of decimals, those tell in any file.
    """
    *above, last = column.iloc[-200:].str.extract(r"^[^:]*\d([.,]\d+)$")[0].str.len().fillna(0)
    is_cut = last != above[0] if len(above) > 9 and min(above) == max(above) > 0 else content.may_be_growing
    is_used = not wanted or list(table.units)[-1:] in map(table.find, wanted)
    return pd.isna(column.iloc[-1]) or (is_cut and is_used)
