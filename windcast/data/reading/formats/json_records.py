"""Reads JSON that holds a list of records, as the services of grid operators return it."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from windcast.data.reading.context import NoRowsError
from windcast.data.reading.encodings import decode
from windcast.data.reading.formats.archives import Content
from windcast.data.reading.formats.header import Header, tidy, unique_names
from windcast.data.reading.formats.table import Table
from windcast.data.reading.limits import MAX_COLUMNS
from windcast.errors import DataError

_START = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"')


def is_json(data: bytes) -> bool:
    return bool(_START.match(data[:1000]))


def read_json_records(content: Content) -> Table:
    """The one list of records, wherever it lies, or a record on each line. Inner keys read `outer.inner`."""
    try:
        lists = sorted(_lists_in(_parsed(decode(content.data).text)), key=len, reverse=True)
        records = [dict(_cells_of(record, "")) for record in (lists[0] if lists else [])]
    except (ValueError, RecursionError) as error:
        raise DataError(f"{content.label} is damaged JSON ({str(error)[:100]}). Download it again.") from None
    if lists and not records:
        raise NoRowsError(f"{content.label} has no data rows. Export it again with the data.")
    keys = list(dict.fromkeys(key for record in records for key in record))
    has_rival = len(lists) > 1 and 2 * len(lists[1]) > len(records)  # a list for each fuel, say
    if has_rival or not 1 < len(keys) <= MAX_COLUMNS:
        raise DataError(f"{content.label} is not a table that can be read: it has no single list of records.")
    columns = [pa.chunked_array([[record.get(key) for record in records]], pa.string()) for key in keys]
    written, blank = list(map(tidy, keys)), [""] * len(keys)
    header = Header(unique_names(written, blank), written, blank)
    return Table(content.label, content.name, header, columns, 1 + np.arange(len(records)))


def _parsed(text: str) -> Any:
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    try:
        return decoder.decode(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return [decoder.decode(line) for line in text.split("\n") if line.strip()]


def _lists_in(value: Any) -> Iterator[list[dict[str, Any]]]:
    if isinstance(value, dict):
        for inner in value.values():
            yield from _lists_in(inner)
    elif isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
        yield value
        for entry in value:
            yield from filter(None, _lists_in(entry))


def _cells_of(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, str | None]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _cells_of(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, None if value is None else str(value).encode("utf-8", "replace").decode()
