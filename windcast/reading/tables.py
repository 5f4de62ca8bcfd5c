"""Opens all tables of a source, and joins those that are alike so that they are read in one go."""

import re
from collections import defaultdict
from dataclasses import replace

import pandas as pd

from windcast.config.sources import STATION
from windcast.errors import DataError
from windcast.reading.clocks import stated_zones
from windcast.reading.context import MAX_ROWS, Context, NoRowsError
from windcast.reading.database import query_rows
from windcast.reading.files import files_of, label_of
from windcast.reading.formats import table_of, tables_in
from windcast.reading.table import Table


def open_tables(stamps: list[str], keys: list[str], values: list[str], context: Context) -> list[Table]:
    """The tables with all columns of `stamps` and `keys` and some of `values`, their cells under those names.

    Signals may be spread over several kinds of table, so long as no two kinds share one. Any other table
    that lacks a column has had it renamed.
    """
    source, alike, failures = context.source, defaultdict(list), list[DataError]()
    wanted = list(dict.fromkeys(stamps + keys + values))
    for station, file in files_of(source, context.farm.folder, context) or [(None, None)]:
        try:
            opened = list(tables_in(file, wanted, context)) if file else [_query_or_frame(context)]
            for table in _usable(opened, label_of(file) if file else "", stamps + keys, values, context):
                cells = pd.DataFrame(
                    {name: table.column(name) for name in wanted if table.find(name)}, copy=False
                )
                named = _station_in_name(source.station_in_name, table) if source.station_in_name else station
                form = (
                    named,
                    table.decimal,
                    *map(table.caption, cells),
                    *cells.dtypes,
                    *stated_zones(table, stamps)[1],
                )
                alike[form].append(replace(table, cells=cells, station=named))
        except NoRowsError as error:
            failures.append(error)
            context.note("Skipped", str(error))
        except DataError as error:
            failures.insert(0, error)
            context.refuse_file(error, station)
    if not alike:
        raise failures[0]
    tables = [replace(parts[0], cells=pd.concat([part.cells for part in parts])) for parts in alike.values()]
    if sum(len(table.cells) for table in tables) > MAX_ROWS:
        raise DataError(f"{context.section} has over {MAX_ROWS:,} rows. Average them to a longer step.")
    kinds = {frozenset(values).intersection(table.cells) for table in tables}
    for table in tables:
        own = set(table.cells)
        elsewhere = set().union(*(kind for kind in kinds if not kind & own))
        shared = set().union(*(kind for kind in kinds if kind & own))
        for name in table.lacking(values):
            if name in shared or name not in elsewhere:
                context.refuse("unread_file", table.lacks(name), "It is read without that column")
    return tables


def _query_or_frame(context: Context) -> Table:
    source = context.source
    rows = source.frame.rows if source.frame else query_rows(context)
    return context.numbered(table_of(rows, f"{context.section}.{source.origins[0]}"))


def _usable(
    tables: list[Table], label: str, keys: list[str], values: list[str], context: Context
) -> list[Table]:
    """Those of one file's sheets or members that are to be read. It raises if there is none."""
    filled = [
        table for table in tables if len(table.cells) > 9 or table.cells.astype("str").gt("").any(axis=None)
    ]
    usable = [
        table
        for table in filled
        if not table.lacking(keys) and (not values or table.lacking(values) != values)
    ]
    best = min(usable or tables, key=lambda table: len(table.lacking(keys + values)), default=None)
    if best not in filled:
        raise NoRowsError(f"{best.label if best else label} has no data rows. Export it again with the data.")
    for table in filled:
        if table in usable:
            continue
        error = table.lacks(table.lacking(keys + values)[0])
        if table is best:
            raise error
        # A table like those that are read has had a column renamed.
        if usable and len(table.units) >= len(best.units) >= 2 * len(table.lacking(list(best.units))):
            advice = f"If it is not to be read, list the others under {context.key('sheet')}."
            context.refuse_file(DataError(f"{error} {advice}"), None)
        else:
            context.note("Skipped", str(error).partition(". ")[0] + ".")
    return usable


def _station_in_name(pattern: str, table: Table) -> str:
    before, after = (".*?".join(map(re.escape, part.split("*"))) for part in pattern.split(STATION))
    if found := re.fullmatch(f"{before}(.+?){after}", table.name.strip()):
        return found[1]
    raise DataError(
        f"{table.label}: its name {table.name!r} does not fit {pattern!r}. Change 'station_in_name'."
    )
