"""Turns a table with a row for each signal, as historians write it, into one with a column for each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from windcast.config.sources import Tags
from windcast.data.reading.formats.header import Header
from windcast.data.reading.formats.table import Table, as_text, distinct
from windcast.data.reading.limits import MAX_PIVOTED_CELLS
from windcast.data.reading.selection.cells import NoMatchError, label
from windcast.data.reading.units import power_unit_in
from windcast.errors import DataError, suggest


def pivoted(table: Table, tags: Tags, keys: Sequence[str], wanted: Sequence[str]) -> Table:
    """The columns `keys`, which say when and where, and one for each `wanted` tag, empty if it is absent."""
    texts, codes = distinct(table.column(tags.name))
    positions = {label(name).casefold(): position for position, name in enumerate(wanted)}
    tag = np.array([positions.get(label(text).casefold(), -1) for text in texts.to_pylist()])[codes]
    if (tag < 0).all():
        advice = suggest(wanted[0], texts[:1000].to_pylist())
        raise NoMatchError(f"{table.label} has no tag {wanted[0]!r} in {tags.name!r}. {advice}")
    table, tag = table.only(tag >= 0), tag[tag >= 0]
    row = _new_rows(table, keys, tag)
    first = np.unique(row, return_index=True)[1]
    if len(first) * len(wanted) > MAX_PIVOTED_CELLS:
        raise DataError(f"{table.label} has too many tags with stamps of their own. Export them at one step.")
    sources = np.full((len(wanted), len(first)), -1)
    sources[tag, row] = np.arange(len(row))
    values = [table.column(tags.value).take(pa.array(own, mask=own < 0)) for own in sources]
    names = [*keys, *wanted]
    units = [table.header.units[table.position(key)] for key in keys]
    units += [_unit(table, tags, name, own[own >= 0]) for name, own in zip(wanted, sources, strict=True)]
    return replace(
        table,
        header=_renamed(table.header, names, units),
        columns=[*(table.column(key).take(first) for key in keys), *values],
        rows=table.rows[first],
    )


def _renamed(header: Header, names: list[str], units: list[str]) -> Header:
    return replace(header, names=names, written=names, units=units)


def _new_rows(table: Table, keys: Sequence[str], tag: np.ndarray) -> np.ndarray:
    """In order of appearance. A tag's second value at a stamp, as when clocks go back, starts a row."""
    cells = pd.DataFrame({position: distinct(table.column(key))[1] for position, key in enumerate(keys)})
    stamp = cells.groupby(list(cells), sort=False).ngroup()
    repeat = stamp.groupby([stamp, tag]).cumcount()
    return stamp.groupby([stamp, repeat], sort=False).ngroup().to_numpy()


def _unit(table: Table, tags: Tags, name: str, rows: np.ndarray) -> str:
    if not tags.unit:
        return power_unit_in(table.caption(tags.value)) or ""
    units = sorted(set(as_text(table.column(tags.unit).take(rows)).unique().to_pylist()) - {""})
    if len({unit.casefold() for unit in units}) > 1:
        raise DataError(
            f"{table.label}: the tag {name!r} mixes the units {units[0]} and {units[1]}. Use one."
        )
    return "".join(units[:1])
