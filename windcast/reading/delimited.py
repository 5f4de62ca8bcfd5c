"""Reads a text table: its encoding, separator and header, then its rows as text.

The header of a workbook's sheet is found in the same way.
"""

import csv
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import accumulate, zip_longest
from statistics import median, mode

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from windcast.config.encodings import CODE_PAGES, decode
from windcast.errors import DataError
from windcast.reading.cells import is_unit, tidy
from windcast.reading.context import Context, NoRowsError, Table, loose
from windcast.reading.files import Content

MAX_COLUMNS = 20_000
_STAMP_OR_NUMBER = r"^ *[-+]?\d[\d.,]*(?:$|[-/:T]| \d)"
_MARKS = "\t;|,"  # a comma comes last, since it also stands in names and numbers
# Cells may be parted by any space, by any but the one inside a stamp, or only by wide gaps.
_GAPS = (r"(?<!^[#%])[ \t]+", r"(?<!^[#%])[ \t]++(?!\d\d?:\d\d|[AP]M\b|[+-]\d\d:\d\d)", r"[ \t]{2,}|\t")
_QUOTED = r""""[^"]*"|['"]"""
_WRAPPED_LINE = r'"((?:[^"\n]|"")*+)"'
_NO_TABLE = r"(?i)\s*(%PDF|<(!doctype|html|\?xml|table)|\[\s*\[)|(?:[^\x01-\x08]*+[\x01-\x08]){20}"

HEAD_ROWS = 400  # the header must be among these
COMMENT = re.compile(r"\s*+(?:#++|%++|!++|//++)(?!\d|N/A)\s*+")
_VALUE = re.compile(
    r"\s*([-+(\u2212]?[.,]?\d[\d.,:/ ()eETZ+-]*$|\W*\d{1,4}[-/. 年]\w{1,9}[-/. 月]+\d"
    r"|.{,30}(?<![+\d-])\d\d?:\d\d|[A-Za-z]{3,9}\.? \d\d?,? \d{4})"
)
# A comment may name one column, as in "#field Power kW" or "# 3: Power (kW)", or list them all.
_NAMING = re.compile(
    rf"{COMMENT.pattern}(?:([A-Za-z_]*)[\s_#(\[]*\d+[)\]]?[-:=.\s]+(\S.*)"
    r"|([A-Za-z_]+)[:=\s]+(\S+)\s?(.*))"
)
_LISTING = re.compile(
    rf"(?i){COMMENT.pattern}(?:data )?(?:col(?:umn)?s?|fields|variables|header|format)"
    r"(?: ?names)?\s*[:=]\s*(.*)"
)
# A number whose mark can only be a decimal one, as that of 1,234 is not.
_DECIMAL = r"(?m)^ *-?(?![1-9]\d?\d?[.,]\d{3} *$)(?:\d+|\d{1,3}(?:[.,]\d{3})+)([.,])\d+ *$"

Rows = list[list[str]]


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


def unique_names(written: list[str], above: list[str]) -> list[str]:
    """A name for each column. Repeated ones are told apart by the group named `above`, else by number."""
    above = above[: len(written)]
    # A merged cell has its text in its first column only.
    groups: Iterable[str] = accumulate(above, lambda before, cell: cell or before)
    counts = Counter(written)
    names = [
        f"{group} {name}".strip() if counts[name] > 1 and name else name or over
        for name, over, group in zip_longest(written, above, groups, fillvalue="")
    ]
    counts = Counter(names)
    seen = Counter[str]()
    for at, name in enumerate(names):
        seen[name] += 1
        names[at] = f"{name}#{seen[name]}" if name and counts[name] > 1 else name or f"column {at + 1}"
    return names


def with_header(
    table: Table, rows: Rows, wanted: list[str], header_row: int | None, separator: str
) -> tuple[Table, int, int]:
    """The table with what its first `rows` show, how many of them lie above the data, and the data's width.

    The header is the first row with the `wanted` names, else the one with the most words. `header_row`
    counts from 1, and 0 says that there is none.
    """
    # The last row may be cut short.
    widths = [len(row) for row in rows[:-1] or rows if any(row) and not row[0].startswith("# ")] or [0]
    width = mode(widths[len(widths) // 2 :])  # titles come first
    spellings = set(map(loose, wanted))
    named = (
        at
        for at, row in enumerate(rows)
        if spellings and spellings <= set(map(loose, row)) and not _LISTING.match(" ".join(row))
    )
    header = next(named, None) if header_row is None else min(header_row, len(rows)) - 1  # -1 is none
    listed = {}
    if header is None:
        listed = _names_in_comments(rows, width)
        header = -1 if listed else _most_words(rows, width)

    # The data starts at the first row with a value. Without a header, that row must be whole.
    least = width if header < 0 else 0
    data = (
        at
        for at, row in enumerate(rows)
        if at > header and any(map(_VALUE.match, row)) and len(row) >= least and not COMMENT.match(row[0])
    )
    first = next(data, header + 1)

    written = list(map(tidy, rows[header])) if header >= 0 else [""] * width
    if written:
        written[0] = re.sub(r"^[#%]+ *(?=\D)", "", written[0])
    if len(written) == width - 1 and rows[first][:1] == ["1"]:
        written.insert(0, "")  # R writes no name above its row numbers
    above = list(map(tidy, rows[header - 1])) if header > 0 else []
    units = dict.fromkeys(unique_names(written, above if sum(map(bool, above)) > 1 else []), "")
    for row in reversed(rows[header + 1 : first]):
        units |= {name: tidy(cell) for name, cell in zip(units, row, strict=False) if is_unit(cell)}
    preamble = "\n".join("\t".join(rows[at]) for at in range(first) if at != header)
    decimal = _decimal_mark(rows[first:], separator)
    return replace(table, units=listed or units, preamble=preamble, decimal=decimal), first, width


def _most_words(rows: Rows, width: int) -> int:
    """The position of the row that looks most like names; -1 if none has more words than the data."""
    words = {
        at: sum(not (_VALUE.match(cell) or is_unit(cell)) for cell in row[:100])
        for at, row in enumerate(rows)
        if width <= 2 * sum(map(bool, row)) and not any(row[width + 1 :])
    }
    usual = median(words.values()) if len(words) > 1 else 0
    # A header has a name for each column. Of two such rows, a comment or the upper one only describes.
    wordy = [
        (len(rows[at]) >= width, count * (0.7 if COMMENT.match(rows[at][0]) else 1), at)
        for at, count in words.items()
        if count > usual
    ]
    return rows.index(rows[max(wordy)[2]]) if wordy else -1  # of a repeated header, the first copy


def _names_in_comments(rows: Rows, width: int) -> dict[str, str]:
    """The names and units from a comment that lists them, or from one comment for each column."""
    lines = ["\t".join(row)[:2000] for row in rows]
    for listing in filter(None, map(_LISTING.match, lines)):
        names = re.split(r"[,;|]\s*|\s+(?![(\[])", listing[1])
        if len(names) == width:
            return dict.fromkeys(names, "")
    by_kind: dict = defaultdict(dict)
    for found in filter(None, map(_NAMING.fullmatch, lines)):
        by_kind[found[1] or found[3]][tidy(found[2] or found[4])] = found[5] or ""
    return next((units for units in by_kind.values() if len(units) == width), {})


def _decimal_mark(rows: Rows, separator: str) -> str | None:
    """The decimal mark that the first rows of data show. Between commas it is the point, until disproved."""
    text = "\n".join(cell for row in rows[:100] for cell in row[:50])
    marks = "".join(set(re.findall(_DECIMAL, text)))
    if not marks and separator == "," and not re.search(r"\d,\d", text):
        return "point"
    return {".": "point", ",": "comma"}.get(marks)
