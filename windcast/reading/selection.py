"""Picks a farm's rows and signals out of tables that hold more."""

from dataclasses import replace

import numpy as np
import pandas as pd

from windcast.config.sources import STATION, Source, Tags
from windcast.errors import DataError, suggest
from windcast.reading.cells import as_ids, distinct, has_cell
from windcast.reading.context import MAX_ROWS, TABLE_ROWS, Context, NoRowsError
from windcast.reading.table import Table
from windcast.reading.units import power_unit_in


def chosen_rows(table: Table, source: Source) -> pd.DataFrame:
    """The cells of the rows that `only_rows` and `except_rows` leave."""
    cells = table.cells
    for word, rules in (("with", source.only_rows), ("without", source.except_rows)):
        for column, wanted in rules.items():
            kept = has_cell(cells[column], wanted) == (word == "with")
            if not kept.any():
                hint = suggest(wanted[0], distinct(cells[column])[0][:1000])
                raise NoRowsError(
                    f"{table.label} has no row {word} {' or '.join(map(repr, wanted))} in {column!r}. {hint}"
                )
            cells = cells[kept]
    return cells


def without_flagged(cells: pd.DataFrame, columns: dict[str, set[str]], context: Context) -> pd.DataFrame:
    """The cells with each station's `columns` missing in the rows that `valid` and `invalid` flag."""
    shared = set.intersection(*columns.values()) if len(columns) > 1 else set()
    for are_bad, rules in enumerate((context.source.valid, context.source.invalid)):
        for flag, listed in rules.items():
            for station, names in columns.items():
                flagged = has_cell(cells[flag.replace(STATION, station)], listed) == are_bad
                context.note_rows(flagged, f"values that {flag!r} flags were read as missing")
                for name in cells.columns.intersection(names - shared if STATION in flag else names):
                    cells[name] = cells[name].mask(flagged, "NA" if cells[name].dtype == "str" else np.inf)
    return cells


def pivoted(table: Table, tags: Tags, keys: list[str], wanted: list[str]) -> Table:
    """The columns `keys`, which say when and where, and one for each `wanted` tag that the table has."""
    cells = table.cells
    tag = np.select([has_cell(cells[tags.name], [name]) for name in wanted], range(len(wanted)), -1)
    if tag.max() < 0:
        hint = suggest(wanted[0], distinct(cells[tags.name])[0][:1000])
        raise NoRowsError(f"{table.label} has no tag {wanted[0]!r} in {tags.name!r}. {hint}")
    cells, tag = cells[tag >= 0], tag[tag >= 0]
    stamp = cells.groupby([cells.index // TABLE_ROWS, *keys], sort=False, dropna=False).ngroup()
    # A tag's second value at a stamp, as when clocks go back, starts a row.
    row = cells.groupby([stamp, cells.groupby([stamp, tag]).cumcount()], sort=False).ngroup()
    wide, units = cells.loc[~row.duplicated(), keys], {key: table.caption(key) for key in keys}
    if len(wide) * len(wanted) > 2 * MAX_ROWS:
        raise DataError(f"{table.label} has too many tags with stamps of their own. Export them at one step.")
    for position, own in cells.set_axis(row.array).groupby(tag):
        name = wanted[position]
        wide[name] = own[tags.value].reindex(range(len(wide))).array
        stated = (
            set(as_ids(own[tags.unit]).str.lower()) - {""}
            if tags.unit
            else {power_unit_in(table.caption(tags.value))}
        )
        if len(stated) > 1:
            raise DataError(
                f"{table.label}: the tag {name!r} mixes the units {' and '.join(map(str, stated))}. Use one."
            )
        units[name] = "".join(filter(None, stated))
    return replace(table, units=units, cells=wide)
