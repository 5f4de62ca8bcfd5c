"""Finds a text table's encoding, separator and header."""

import csv
import re
from dataclasses import replace

from windcast.config.encodings import CODE_PAGES, decode
from windcast.errors import DataError
from windcast.reading.archives import Content
from windcast.reading.context import Context, NoRowsError
from windcast.reading.header import COMMENT, HEAD_ROWS, with_header
from windcast.reading.numbers import decimal_shown
from windcast.reading.table import Table, loose

_MARKS = "\t;|,"  # a comma comes last, since it also stands in names and numbers
# Cells may be parted by any space, by any but the one inside a stamp, or only by wide gaps.
_GAPS = (r"(?<!^[#%])[ \t]+", r"(?<!^[#%])[ \t]++(?!\d\d?:\d\d|[AP]M\b|[+-]\d\d:\d\d)", r"[ \t]{2,}|\t")
_QUOTED = r""""[^"]*"|['"]"""
_WRAPPED_LINE = r'"((?:[^"\n]|"")*+)"'
_NO_TABLE = r"(?i)\s*(%PDF|<(!doctype|html|\?xml|table)|\[\s*\[)|(?:[^\x01-\x08]*+[\x01-\x08]){20}"


def text_of(content: Content, context: Context) -> str:
    """The text with plain line ends."""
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


def encoding_advice(content: Content, wanted: list[str]) -> str:
    """The line to add if a wanted name is there in some code page. A few letters are too few to detect it."""
    for name in wanted:
        for page in [] if name.isascii() else CODE_PAGES:
            if name.encode(page, "replace") in content.data[:100_000]:
                return f" It has that name in another encoding: add the line `encoding: {page}`."
    return ""


def _head(text: str) -> list[str]:
    return [line[:100_000] for line in text[:1_000_000].split("\n")[:HEAD_ROWS]]


def separator_of(text: str, wanted: list[str]) -> str:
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


def layout_of(
    table: Table, text: str, separator: str, wanted: list[str], context: Context
) -> tuple[Table, int, int]:
    """The table with its header, the number of lines above its data, and the number of cells in a row."""
    reader = csv.reader((line + "\n" for line in _head(text)), delimiter=separator, skipinitialspace=True)
    rows, ends = zip(*((row, reader.line_num) for row in reader), strict=True)
    table, above, width = with_header(table, list(rows), wanted, context.source.header_row)
    return replace(table, decimal=decimal_shown(rows[above:], separator)), [0, *ends][above], width


def with_tabs(table: Table, text: str, wanted: list[str], context: Context) -> str:
    """A text whose cells are parted by spaces, with tabs in those gaps that fit its header best."""

    def tabbed(text: str, gap: str) -> str:
        return re.sub(f'(?m)("[^"\n]*")|{gap}', lambda found: found[1] or "\t", text)

    def misfit(gap: str) -> tuple:
        named, _, width = layout_of(table, tabbed(text[:50_000], gap), "\t", wanted, context)
        names = named.units
        return len(named.lacking(wanted)), len(names) != width, "column 2" in names, "#2" in str(names)

    text = re.sub(r"(?m)^[ \t]+|(?<![ \t])[ \t]+$", "", text)
    return tabbed(text, min(_GAPS, key=misfit))
