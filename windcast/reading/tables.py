"""Opens all tables of a source, and joins those that are alike so that they are read in one go."""

import re
from collections import defaultdict
from dataclasses import replace

import pandas as pd

from windcast.config.sources import STATION
from windcast.errors import DataError
from windcast.reading.clocks import stated_zones
from windcast.reading.context import MAX_ROWS, Context, NoRowsError, Table
from windcast.reading.database import query_rows
from windcast.reading.files import File, files_of, label_of
from windcast.reading.formats import table_of, tables_in


def open_tables(stamps: list[str], keys: list[str], values: list[str], context: Context) -> list[Table]:
    """The tables with all columns of `stamps` and `keys` and some of `values`, their cells under those names.

    Signals may be spread over several kinds of table, so long as no two kinds share one. Any other table
    that lacks a column has had it renamed.
    """
    source = context.source
    wanted = list(dict.fromkeys(stamps + keys + values))
    alike = defaultdict(list)
    failures: list = []
    # A query or a DataFrame has no file.
    for station, file in files_of(source, context.farm.folder, context) or [(None, None)]:
        try:
            for table in _usable_tables(file, wanted, stamps + keys, values, context):
                cells = pd.DataFrame(
                    {name: table.column(name) for name in wanted if table.find(name)}, copy=False
                )
                named = _station_in_name(source.station_in_name, table) if source.station_in_name else station
                _, zones = stated_zones(table, stamps)
                form = named, table.decimal, *map(table.caption, cells), *cells.dtypes, *zones
                alike[form].append(replace(table, cells=cells, station=named))
        except NoRowsError as error:
            failures.append(error)
            context.skip(error)
        except DataError as error:
            failures.insert(0, error)
            context.refuse_file(error, station)
    if not alike:
        raise failures[0]
    tables = [replace(parts[0], cells=pd.concat(part.cells for part in parts)) for parts in alike.values()]
    if sum(len(table.cells) for table in tables) > MAX_ROWS:
        raise DataError(f"{context.section} has over {MAX_ROWS:,} rows. Average them to a longer step.")
    kinds = {frozenset(values).intersection(table.cells) for table in tables}
    for table in tables:
        for name in table.lacking(values):
            shares_a_signal = [kind.intersection(table.cells) for kind in kinds if name in kind]
            if not shares_a_signal or any(shares_a_signal):
                context.refuse("unread_file", table.lacks(name), "It is read without that column")
    return tables


def _usable_tables(
    file: File | None, wanted: list[str], keys: list[str], values: list[str], context: Context
) -> list[Table]:
    """Those of one file's sheets or members that are to be read. It raises if there is none."""
    source = context.source
    if file:
        tables = list(tables_in(file, wanted, context))
    else:
        rows = source.frame.rows if source.frame else query_rows(context)
        tables = [context.numbered(table_of(rows, f"{context.section}.{source.origins[0]}"))]
    filled = [
        each for each in tables if len(each.cells) > 9 or each.cells.astype("str").gt("").any(axis=None)
    ]
    usable = [
        each for each in filled if not each.lacking(keys) and (not values or any(map(each.find, values)))
    ]
    best = min(usable or tables, key=lambda table: len(table.lacking(wanted)), default=None)
    if best not in filled:
        raise NoRowsError(
            f"{best.label if best else label_of(file)} has no data rows. Export it again with the data."
        )
    for table in filled:
        if table in usable:
            continue
        name = table.lacking(wanted)[0]
        if table is best:
            raise table.lacks(name)
        # A table like those that are read has had a column renamed.
        if usable and len(table.units) >= len(best.units) >= 2 * len(table.lacking(best.units)):
            advice = f"If it is not to be read, list the others under {context.key('sheet')}."
            context.refuse_file(DataError(f"{table.lacks(name)} {advice}"))
        else:
            context.note(f"{table.label} has no column {name!r}.", "Skipped")
    return usable


def _station_in_name(pattern: str, table: Table) -> str:
    """The part of the table's name that stands where the `pattern` has {station}."""
    expression = re.escape(pattern).replace(r"\*", ".*?").replace(re.escape(STATION), "(.+?)")
    if found := re.fullmatch(expression, table.name.strip()):
        return found[1]
    raise DataError(
        f"{table.label}: its name {table.name!r} does not fit {pattern!r}. Change 'station_in_name'."
    )
