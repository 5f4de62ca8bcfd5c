"""The one reader: any source's tables as rows of station, instants, labels and numbers."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from windcast.config.sources import STATION, as_list
from windcast.errors import DataError
from windcast.reading.context import TABLE_ROWS, Context, NoRowsError
from windcast.reading.selection import chosen_rows, pivoted, without_flagged
from windcast.reading.stations import by_station, merged_spellings
from windcast.reading.tables import open_tables
from windcast.reading.typed_rows import typed_rows


def read_rows(
    context: Context,
    times: dict[str, str | list[str] | None],
    numbers: dict[str, dict[str, str]],
    labels: dict[str, str] | None = None,
    optional: Collection[str] = (),
) -> pd.DataFrame:
    """A source's rows in their order: `station`, a category; `times`, in UTC; `labels`, as text; `numbers`.

    Each argument maps windcast's names to the file's columns. `context.place` finds a row by its index.
    `numbers` has such a mapping for each station. A single station gives way to those that the source states.
    The times named "time" and "end" follow each other from row to row, which places the repeated autumn hour.
    Cells may be empty in the `optional` times, and in "station" if that is among them.
    """
    source, tags, labels = context.source, context.source.tags, labels or {}
    stamps = {key: as_list(names) for key, names in times.items() if names}
    numbers = {
        station: {new: old.replace(STATION, station) for new, old in own.items()}
        for station, own in numbers.items()
    }
    values = list(dict.fromkeys(old for own in numbers.values() for old in own.values()))
    when = [name for names in stamps.values() for name in names]
    where = [*as_list(source.station), *labels.values()]
    flags = [flag.replace(STATION, station) for flag in source.valid | source.invalid for station in numbers]
    keys = [
        *where,
        *source.only_rows,
        *source.except_rows,
        *flags,
        *([tags.name, *as_list(tags.unit)] if tags else []),
    ]
    flagged = {station: {tags.value} if tags else set(own.values()) for station, own in numbers.items()}
    parts, failures, unseen = list[pd.DataFrame](), [], set(values)
    for table in open_tables(when, keys, [tags.value] if tags else values, context):
        try:
            table = replace(table, cells=without_flagged(chosen_rows(table, source), flagged, context))
            table = pivoted(table, tags, list(dict.fromkeys(when + where)), values) if tags else table
            unseen -= set(table.cells)
            rows, captions = typed_rows(table, stamps, labels, values, optional, context)
            parts += by_station(rows, captions, numbers, context)
        except DataError as error:
            failures.append(error)
            if not isinstance(error, NoRowsError):
                context.refuse_file(error, table.station)
    if not parts:
        raise min(failures, key=lambda error: isinstance(error, NoRowsError))
    if unseen and (tags or values[0] in unseen):
        raise DataError(f"No file has the {'tag' if tags else 'column'} {min(unseen)!r}. Check its name.")
    rows = pd.concat(parts)
    if parts[1:]:  # files count in the order given
        rows = rows.take(np.argsort(rows.index // TABLE_ROWS, kind="stable"))
    return rows.assign(station=merged_spellings(rows["station"], rows[list(stamps)[-1]], context))
