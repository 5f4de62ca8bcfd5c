"""Opens a file of any supported format, or a DataFrame, as tables."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from windcast.config.encodings import decode
from windcast.errors import DataError
from windcast.reading.archives import Content, contents_of
from windcast.reading.cells import tidy
from windcast.reading.context import MAX_ROWS, Context
from windcast.reading.day_rows import unfolded
from windcast.reading.delimited import read_delimited
from windcast.reading.files import File
from windcast.reading.table import Table, unique_names
from windcast.reading.workbooks import read_sheets


def tables_in(file: File, wanted: list[str], context: Context) -> Iterator[Table]:
    """Each sheet or member of a file. `wanted` names help to find the header; a table may still lack them."""
    contents = contents_of(file)
    for content in contents:
        try:
            for table in _tables_of(content, wanted, context):
                yield context.numbered(unfolded(table, wanted))
        except DataError as error:
            # An archive may hold a read-me or a picture, but a damaged table must not pass for one.
            if len(contents) == 1 or any(name.encode() in content.data[:100_000] for name in wanted):
                raise
            context.note("Skipped", str(error))


def _tables_of(content: Content, wanted: list[str], context: Context) -> Iterator[Table]:
    if context.own_format and (table := context.own_format(content, wanted, context)):
        yield table
    elif content.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        yield from read_sheets(content, wanted, context)
    elif content.data.startswith(b"PAR1"):
        # Notices heed columns that the farm file does not name.
        yield _read_parquet(content, [] if context.section == "availability" else wanted)
    elif re.match(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', content.data):
        yield _read_json(content)
    else:
        yield read_delimited(content, wanted, context)


def table_of(frame: pd.DataFrame, label: str, name: str = "") -> Table:
    """A DataFrame as a table. An index with names or stamps is columns like any other."""
    if any(frame.index.names) or frame.index.dtype.kind == "M":
        frame = frame.reset_index(allow_duplicates=True)
    names = unique_names([tidy(str(each)) for each in frame], [])
    cells = frame.set_axis(names, axis=1).set_axis(range(1, len(frame) + 1))
    for column, kind in cells.dtypes.map(lambda dtype: dtype.kind).items():
        if kind == "m":  # a lead time
            cells[column] /= pd.Timedelta(hours=1)
        elif kind == "M":
            cells[column] = pd.DatetimeIndex(cells[column])
        else:
            with suppress(UnicodeDecodeError):  # a binary column, such as a row's version in a database
                cells[column] = cells[column].astype(float if kind in "iuf" else "str")
    return Table(label, name, dict.fromkeys(names, ""), cells)


def _read_parquet(content: Content, wanted: list[str]) -> Table:
    try:
        file = parquet.ParquetFile(pa.BufferReader(content.data))
        if file.metadata.num_rows > MAX_ROWS:
            raise OSError(f"it has over {MAX_ROWS:,} rows")
        # Of hundreds of signals, only the wanted ones are unpacked.
        needed = wanted if wanted and set(wanted) <= set(file.schema_arrow.names) else None
        frame = file.read(needed).to_pandas(ignore_metadata=True)
    except (pa.ArrowException, OSError, ValueError) as error:
        raise DataError(f"{content.label} is a damaged Parquet file, or too large ({error}).") from None
    return table_of(frame, content.label, content.name)


def _read_json(content: Content) -> Table:
    """The one list of records, wherever it lies, or a record on each line. Inner keys read `outer.inner`."""
    try:
        values = json.loads(re.sub(r"\}\s*\n\s*\{", "},{", f"[{decode(content.data)}]"), parse_int=str)
        lists = sorted(_lists_in(values if values[1:] else values[0]), key=len, reverse=True)
    except (ValueError, RecursionError) as error:
        raise DataError(f"{content.label} is damaged JSON ({error}). Download it again.") from None
    if not lists or any(2 * len(rival) > len(lists[0]) for rival in lists[1:]):  # a list for each fuel, say
        raise DataError(f"{content.label} is not a table that can be read: it has no single list of records.")
    return table_of(pd.json_normalize(lists[0]), content.label, content.name)


def _lists_in(value: object) -> Iterator[list]:
    if isinstance(value, dict):
        for inner in value.values():
            yield from _lists_in(inner)
    elif isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
        yield value
        for entry in value:
            yield from filter(None, _lists_in(entry))
