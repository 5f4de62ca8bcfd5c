"""Reads a text table: its encoding, separator and header, then its rows as text."""

import csv
import re
from dataclasses import replace

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from windcast.config.encodings import CODE_PAGES, decode
from windcast.errors import DataError
from windcast.reading.archives import Content
from windcast.reading.context import Context, NoRowsError
from windcast.reading.table import COMMENT, HEAD_ROWS, Table, loose, with_header

MAX_COLUMNS = 20_000
_STAMP_OR_NUMBER = r"^ *[-+]?\d[\d.,]*(?:$|[-/:T]| \d)"
_MARKS = "\t;|,"  # a comma comes last, since it also stands in names and numbers
# Cells may be parted by any space, by any but the one inside a stamp, or only by wide gaps.
_GAPS = (r"(?<!^[#%])[ \t]+", r"(?<!^[#%])[ \t]++(?!\d\d?:\d\d|[AP]M\b|[+-]\d\d:\d\d)", r"[ \t]{2,}|\t")
_QUOTED = r""""[^"]*"|['"]"""
_WRAPPED_LINE = r'"((?:[^"\n]|"")*+)"'
_NO_TABLE = r"(?i)\s*(%PDF|<(!doctype|html|\?xml|table)|\[\s*\[)|(?:[^\x01-\x08]*+[\x01-\x08]){20}"


def read_delimited(content: Content, wanted: list[str], context: Context) -> Table:
    """A text file as a table, without the rows that do not fit. `wanted` names help to find its header."""
    text = _text_of(content, context)
    label = content.label
    table = Table(label, content.name, advice=_encoding_advice(content, wanted))
    try:
        separator = context.source.separator or _separator_of(text, wanted)
        has_gaps = separator == " "
        if has_gaps:
            text = _with_tabs(table, text, wanted, context)
            separator = "\t"
        table, lines_above, width = _layout_of(table, text, separator, wanted, context)
        if not 1 < width <= MAX_COLUMNS:
            problem = (
                f"{label} has no columns that can be told apart, or over {MAX_COLUMNS:,}: {text[:60]!r}."
            )
            raise context.unsettled(problem, "separator", such_as="semicolon")
        body = "".join(text.split("\n", lines_above)[lines_above:])
        cells = _cells_of(body, separator, width, lines_above)
    except (csv.Error, pa.ArrowInvalid):
        raise DataError(f"{label} opens a quote that is never closed, or has an endless line.") from None
    if len(cells) < body.count("\n"):  # some cell has several lines, which must not be rows of their own
        holds_rows = _any_cell(cells, rf"[\n\v](?:.*\d.*[{separator}].*\d|$)")
        if holds_rows.any():
            raise DataError(
                f"{label}, row {holds_rows.idxmax()} opens a quote that runs over the rows below."
            )
    names = list(table.units)
    count = len(names)
    last = min(count, width) - 1
    if body and not text.endswith("\n"):
        is_used = not wanted or [names[last]] in map(table.find, wanted)
        if pd.isna(cells.iat[-1, last]) or (is_used and _ends_in_cut_number(cells[last], content)):
            place = f"{label}, row {cells.index[-1]}"
            problem = "the last line may be cut short. If it is whole, give it a line end."
            if context.reads_notices:  # a bid for a stopped turbine costs more than a doubt
                context.degrade("bad_rows", problem, place)
            else:
                context.note(f"left out, since {problem}", place)
                cells = cells[:-1]
    if has_gaps or cells.shape[1] > count:
        # Between spaces an empty cell leaves no trace, so the cells after it would shift.
        is_misfit = _any_cell(cells.iloc[:, count:], r"\S") | (has_gaps & cells[last].isna())
        is_data = _any_cell(cells, _STAMP_OR_NUMBER) & ~cells[0].str.match(COMMENT.pattern)
        bad = cells.index[is_misfit & is_data]
        if len(bad):
            problem = f"{label}, row {bad[0]} has more cells or fewer than the header's {count}."
            advice = "If numbers or names hold the separator, put them in quotes or export with semicolons."
            context.refuse_rows(f"{problem} {advice}", len(bad))
        elif is_misfit.any():
            context.note(f"skipped comments or footers, from row {is_misfit.idxmax()}.", label)
        cells = cells[~is_misfit]
    return replace(table, cells=cells.reindex(columns=range(count), fill_value="").set_axis(names, axis=1))


def _any_cell(cells: pd.DataFrame, pattern: str) -> pd.Series:
    """Which rows have a cell that holds the regular expression."""
    return cells.apply(lambda column: column.str.contains(pattern)).any(axis=1)


def _cells_of(body: str, separator: str, width: int, lines_above: int) -> pd.DataFrame:
    """The cells by row number. A short row ends in NaN, and one more column holds any surplus."""
    ragged = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        cells = next(csv.reader([row.text[:100_000].replace("\n", "\v")], delimiter=separator))
        ragged[row.number + lines_above] = dict(enumerate([*cells[:width], " ".join(cells[width:]) or None]))
        return "skip"

    names = list(map(str, range(width)))
    has_quotes = '"' in body
    if has_quotes:
        body = body.replace(f'{separator} "', f'{separator}"')
    cells = arrow_csv.read_csv(
        pa.BufferReader(body.encode() or b"\n"),
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
        arrow_csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=has_quotes,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
    ).to_pandas()
    numbers = pd.RangeIndex(len(cells) + len(ragged)) + lines_above + 1
    cells.index = numbers.difference(list(ragged))
    cells.columns = range(width)
    if ragged:
        return pd.concat([cells, pd.DataFrame(ragged.values(), list(ragged), dtype="str")]).sort_index()
    return cells


def _ends_in_cut_number(column: pd.Series, content: Content) -> bool:
    """Whether the last cell of a text without its last line end may not be all there.

    Where the column always has the same number of decimals, those tell. Otherwise the file's age does.
    """
    *above, own = column.iloc[-200:].str.extract(r"^[^:]*\d([.,]\d+)$")[0].str.len().fillna(0)
    if len(above) > 9 and min(above) == max(above) > 0:
        return own != above[0]
    return content.may_be_growing


def _text_of(content: Content, context: Context) -> str:
    """The file's text with plain line ends. It raises for one that is empty or plainly no table."""
    text = decode(content.data, context.source.encoding).rstrip("\0\x1a")
    if re.match(_NO_TABLE, text[:2000]):
        raise DataError(f"{content.label} is not a table that can be read. Save it as CSV, Excel or Parquet.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\n" not in text or text.isspace():
        raise NoRowsError(f"{content.label} is empty, or has no data rows. Export it again.")
    # A spreadsheet that took each line for one cell saves it in quotes, and doubles those inside.
    if re.match(f"(?:{_WRAPPED_LINE}\n){{3}}", text):
        return re.sub(f"(?m)^{_WRAPPED_LINE}$", r"\1", text).replace('""', '"')
    return text


def _encoding_advice(content: Content, wanted: list[str]) -> str:
    """The line to add if a wanted name is there in some code page. A few letters are too few to detect it."""
    for name in wanted:
        for page in CODE_PAGES:
            if not name.isascii() and name.encode(page, "replace") in content.data[:100_000]:
                return f" It has that name in another encoding: add the line `encoding: {page}`."
    return ""


def _head(text: str) -> list[str]:
    """The first lines, among which the header must be."""
    return [line[:100_000] for line in text[:1_000_000].split("\n")[:HEAD_ROWS]]


def _separator_of(text: str, wanted: list[str]) -> str:
    """The mark that a row from among the data has in common with the line that has the wanted names."""
    lines = [line for line in _head(text) if not COMMENT.match(line)] or [""]
    rows = list(filter(re.compile(r"\d\d").search, lines[:-1])) or lines[:1]
    typical = re.sub(_QUOTED, "", rows[len(rows) * 2 // 3])
    sniffer = csv.Sniffer()
    sniffer.preferred = marks = sorted(filter(typical.count, _MARKS), key=typical.count, reverse=True)
    named = (
        re.sub(_QUOTED, "", line)
        for line in lines
        if wanted and all(loose(name) in loose(line) for name in wanted)
    )
    header = next((line for line in named if set(marks) & set(line)), typical)
    return sniffer.sniff(header, "".join(marks)).delimiter if marks else " "


def _layout_of(
    table: Table, text: str, separator: str, wanted: list[str], context: Context
) -> tuple[Table, int, int]:
    """The table with its header, the number of lines above its data, and the number of cells in a row."""
    reader = csv.reader((line + "\n" for line in _head(text)), delimiter=separator, skipinitialspace=True)
    rows, ends = zip(*((row, reader.line_num) for row in reader), strict=True)
    table, above, width = with_header(table, list(rows), wanted, context.source.header_row, separator)
    return table, [0, *ends][above], width


def _with_tabs(table: Table, text: str, wanted: list[str], context: Context) -> str:
    """A text whose cells are parted by spaces, with tabs in those gaps that fit its header best."""

    def tabbed(text: str, gap: str) -> str:
        return re.sub(f'(?m)("[^"\n]*")|{gap}', lambda found: found[1] or "\t", text)

    def misfit(gap: str) -> tuple:
        named, _, width = _layout_of(table, tabbed(text[:50_000], gap), "\t", wanted, context)
        names = named.units
        # Worst are wanted names that are lacking, then a wrong count, a nameless column and a repeated name.
        return len(named.lacking(wanted)), len(names) != width, "column 2" in names, "#2" in str(names)

    text = re.sub(r"(?m)^[ \t]+|(?<![ \t])[ \t]+$", "", text)
    return tabbed(text, min(_GAPS, key=misfit))
