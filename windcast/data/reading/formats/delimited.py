"""Reads text whose cells are set apart by commas, semicolons, tabs, bars or spaces."""

import re
from collections.abc import Sequence

from windcast.config.encodings import decode
from windcast.data.reading.archives import Content
from windcast.data.reading.context import Context, NoRowsError
from windcast.data.reading.table import Table
from windcast.data.reading.text_body import read_body
from windcast.data.reading.text_layout import find_layout, with_tabs
from windcast.errors import DataError


def read_delimited(content: Content, wanted: Sequence[str], context: Context) -> Table:
    text, separator = _decoded(content, wanted, context), context.keys.separator
    if hint := re.match(r'"?sep=([ -~\t])"?[,;]*(?=\n)', text):
        text, separator = text[hint.end() :], separator or hint[1]
    layout = find_layout(text, separator, wanted, context, content.label)
    if layout.gap:
        text = with_tabs(text, layout.gap)
    start = 0
    for _ in range(layout.lines_above):
        start = text.find("\n", start) + 1 or len(text)
    last = text[max(start, text.rfind("\n") + 1) :]
    if not layout.gap and '"' not in last and 0 < last.count(layout.separator) < layout.width - 1:
        text = text[: text.rfind(layout.separator) + 1]  # the export broke off, perhaps inside a number
    body = text[start:].rstrip("\n\0\x1a").encode("utf-8", "replace") + b"\n"
    columns, rows = read_body(body, layout, content.label, context)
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
