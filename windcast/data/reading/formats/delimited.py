"""Reads text whose cells are set apart by commas, semicolons, tabs, bars or spaces."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import replace

from windcast.data.reading.context import Context, NoRowsError, UnsettledError
from windcast.data.reading.encodings import decode
from windcast.data.reading.formats.archives import Content
from windcast.data.reading.formats.last_line import COMPARED_CHARACTERS, judge, start_of_last_row
from windcast.data.reading.formats.table import Table
from windcast.data.reading.formats.text_body import read_body
from windcast.data.reading.formats.text_layout import Layout, find_layout, with_tabs
from windcast.errors import DataError

_WRAPPED_LINE = re.compile(r'(?m)^"((?:[^"\n]|"")*+)"$')


def read_delimited(content: Content, wanted: Sequence[str], context: Context) -> Table:
    broken = _broken_character(content.data, context)
    whole_characters = replace(content, data=content.data[:-broken]) if broken else content
    text, separator = _decoded(whole_characters, wanted, context).rstrip("\0\x1a"), context.keys.separator
    if hint := re.match(r'"?sep=([ -~\t])"?[,;]*(?=\n)', text):
        text, separator = text[hint.end() :], separator or hint[1]
    text = _unwrapped(text)
    if broken or text[text.rfind("\n") + 1 :].strip():
        text = _without_cut_row(text, bool(broken), separator, wanted, context, content.label)
    try:
        layout = find_layout(text, separator, wanted, context, content.label)
    except UnsettledError as error:
        if "\n" in text:
            raise
        raise NoRowsError(str(error)) from None  # even its header may be half written
    if "\n" not in text and not all(map(layout.header.positions, wanted)):
        raise NoRowsError(f"{content.label} has no data rows, and its header is cut short. Export it again.")
    body = _body(text, layout).rstrip("\n\0\x1a") + "\n"
    context.last_rows[layout.separator, *layout.header.names] = _tail(body)
    columns, rows = read_body(body.encode("utf-8", "replace"), layout, content.label, context)
    return Table(content.label, content.name, layout.header, columns, rows, layout.separator == ",")


def _unwrapped(text: str) -> str:
    """A spreadsheet that took each line for one cell saves it in quotes, and doubles those inside."""
    lines = text[:100_000].split("\n", 20)[:-1]
    if len(lines) < 2 or not all(map(_WRAPPED_LINE.fullmatch, lines)):
        return text
    return _WRAPPED_LINE.sub(lambda line: line[1].replace('""', '"'), text)


def _body(text: str, layout: Layout) -> str:
    if layout.gap:
        text = with_tabs(text, layout.gap)
    start = 0
    for _ in range(layout.lines_above):
        start = text.find("\n", start) + 1 or len(text)
    return text[start:]


def _tail(body: str) -> str:
    return body if len(body) <= COMPARED_CHARACTERS else body[-COMPARED_CHARACTERS:].partition("\n")[2]


def _without_cut_row(
    text: str, is_cut: bool, separator: str | None, wanted: Sequence[str], context: Context, label: str
) -> str:
    """For a text that lacks its last line end. The layout is taken from the lines that have theirs."""
    try:
        layout = find_layout(text[: text.rfind("\n") + 1], separator, wanted, context, label)
    except UnsettledError:
        return text
    used = {position for name in wanted for position in layout.header.positions(name)}
    if wanted and not used:
        return text  # the header is still to come
    start = start_of_last_row(text, layout.separator)
    row = with_tabs(text[start:], layout.gap) if layout.gap else text[start:]
    earlier_file = context.last_rows.get((layout.separator, *layout.header.names), "")
    above = _tail(earlier_file + _body(text[:start], layout))
    unused = set(range(layout.width)) - used if wanted else set()
    verdict = "cut" if is_cut else judge(row, above, layout.separator, layout.width, unused)
    place = f"{label}, row {text.count(chr(10), 0, start) + 1}"
    if verdict == "cut":
        context.note(place, "left out the last line, which is cut short. If it is whole, give it a line end.")
        return text[:start]
    if verdict == "doubtful":
        context.note(place, "the last line has no line end. It is read, but its last cell may be unfinished.")
    return text


def _broken_character(data: bytes, context: Context) -> int:
    """How many bytes at the end only begin a character. They would make the whole file look misencoded."""
    encoding = context.keys.encoding
    if not encoding and data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return len(data) % 2
    if data.endswith(b"\n") or (not encoding and data[-1:].isascii()):
        return 0
    try:
        encoding = encoding or decode(data[: data.rfind(b"\n") + 1], context.words).guessed or "utf-8"
        (decoder := codecs.getincrementaldecoder(encoding)()).decode(data)
    except UnicodeError:
        return 0
    return len(decoder.getstate()[0])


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
