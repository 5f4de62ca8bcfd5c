"""Reads a Parquet file. An index that pandas stored is columns like any other."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from windcast.data.reading.formats.archives import Content
from windcast.data.reading.formats.header import Header, tidy, unique_names
from windcast.data.reading.formats.table import Table
from windcast.data.reading.limits import MAX_ROWS
from windcast.errors import DataError


def read_parquet(content: Content, wanted: Sequence[str]) -> Table:
    try:
        file = pq.ParquetFile(pa.BufferReader(content.data))
        if file.metadata.num_rows > MAX_ROWS:
            raise DataError(f"{content.label} has over {MAX_ROWS:,} rows. Average it to a longer step.")
        stored = file.schema_arrow.names
        written, blank = [tidy(name) for name in stored], [""] * len(stored)
        header = Header(unique_names(written, blank), written, blank)
        needed = {stored[at] for name in wanted for at in header.positions(name)} if wanted else set(stored)
        in_order = [name for name in dict.fromkeys(stored) if name in needed]
        table = file.read(columns=in_order, use_threads=False)
        found = {name: iter(table.schema.get_all_field_indices(name)) for name in needed}
        unread = pa.chunked_array([pa.nulls(table.num_rows)])
        columns = [_plain(table.column(next(found[name]))) if name in needed else unread for name in stored]
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise DataError(f"{content.label} is a damaged Parquet file ({error}). Export it again.") from None
    return Table(content.label, content.name, header, columns, 1 + np.arange(table.num_rows))


def _plain(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Numbers and instants as they are, and all else as text."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.cast(cells.type.value_type)
    if pa.types.is_integer(cells.type) or pa.types.is_timestamp(cells.type):
        return cells
    if pa.types.is_duration(cells.type):  # a lead time
        micros = cells.cast(pa.duration("us"), safe=False).cast(pa.int64()).to_numpy()
        return pa.chunked_array([micros / 3.6e9])
    if pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type):
        return cells.cast(pa.float64())
    try:
        return cells.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # lists, structs and blobs
        return pa.chunked_array([pa.repeat(str(cells.type), len(cells))])
