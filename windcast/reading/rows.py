"""The one reader: any source's tables as rows of station, instants, labels and numbers.

Each table is filtered, turned from a row for each tag into a column for each, typed, and split by station.
Every row that is left out on the way is accounted for.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from windcast.config.sources import STATION, Source, Tags, as_list
from windcast.errors import DataError, suggest
from windcast.reading.cells import as_ids, has_cell, in_standard_unit, matches, power_unit_in, some_texts
from windcast.reading.context import MAX_ROWS, TABLE_ROWS, Context, NoRowsError, Table, loose
from windcast.reading.numbers import read_numbers
from windcast.reading.stamps import instants_of, mended_by_row_order, read_stamps, require_declared_zone
from windcast.reading.tables import open_tables

MAX_STATIONS = 10_000
# Databases write the year 9999 for no end.
_NO_TIME = r"(?i)^(?:|nat|nan|null|none|n/?a|-+)$|^(?:\d\d?[-/.]\d\d?[-/.])?9999\b"
_FOOTER_ROWS = 20

Names = dict[str, str]


def read_rows(
    context: Context, times: dict, numbers: dict[str, Names], labels: dict | None = None
) -> pd.DataFrame:
    """A source's rows in their order: `station`, a category; `times`, in UTC; `labels`, as text; `numbers`.

    Each argument maps windcast's names to the file's columns, and `context.place` finds a row by its index.
    A time may have several columns. A time or label whose column is None is left out.
    `numbers` has such a mapping for each station. A single station gives way to those that the source states.
    The times named "time" and "end" follow each other from row to row, which places the repeated autumn hour.
    Only notices may have empty times and stations.
    """
    source = context.source
    tags = source.tags
    times = {key: as_list(names) for key, names in times.items() if names}
    labels = {key: name for key, name in (labels or {}).items() if name}
    numbers = {
        station: {new: old.replace(STATION, station) for new, old in own.items()}
        for station, own in numbers.items()
    }
    values = list(dict.fromkeys(old for own in numbers.values() for old in own.values()))
    when = [name for names in times.values() for name in names]
    where = [*as_list(source.station), *labels.values()]
    keys = [*where, *source.only_rows, *source.except_rows]
    keys += [flag.replace(STATION, station) for flag in source.valid | source.invalid for station in numbers]
    if tags:
        keys += [tags.name, *as_list(tags.unit)]
    flagged = {station: {tags.value} if tags else set(own.values()) for station, own in numbers.items()}

    parts: list = []
    failures = []
    unseen = set(values)
    for table in open_tables(when, keys, [tags.value] if tags else values, context):
        try:
            table = replace(table, cells=_without_flagged(_chosen_rows(table, source), flagged, context))
            if tags:
                table = _pivoted(table, tags, list(dict.fromkeys(when + where)), values)
            unseen -= set(table.cells)
            rows, captions = _typed_rows(table, times, labels, values, context)
            parts += _by_station(rows, captions, numbers, context)
        except DataError as error:
            failures.append(error)
            if not isinstance(error, NoRowsError):
                context.refuse_file(error, table.station)
    if not parts:
        raise min(failures, key=lambda error: isinstance(error, NoRowsError))
    if unseen and (tags or values[0] in unseen):
        raise DataError(f"No file has the {'tag' if tags else 'column'} {min(unseen)!r}. Check its name.")
    # Files count in the order given.
    rows = pd.concat(parts).sort_index(key=lambda index: index // TABLE_ROWS, kind="stable")
    return rows.assign(station=_merged_spellings(rows["station"], rows[list(times)[-1]], context))


def _chosen_rows(table: Table, source: Source) -> pd.DataFrame:
    """The cells of the rows that `only_rows` and `except_rows` leave."""
    cells = table.cells
    for is_wanted, rules in (True, source.only_rows), (False, source.except_rows):
        for column, listed in rules.items():
            kept = has_cell(cells[column], listed) == is_wanted
            if not kept.any():
                rule = f"{'with' if is_wanted else 'without'} {' or '.join(map(repr, listed))} in {column!r}"
                raise NoRowsError(
                    f"{table.label} has no row {rule}. {suggest(listed[0], some_texts(cells[column]))}"
                )
            cells = cells[kept]
    return cells


def _without_flagged(cells: pd.DataFrame, columns: dict[str, set], context: Context) -> pd.DataFrame:
    """The cells with each station's `columns` missing in the rows that `valid` and `invalid` flag."""
    # A flag of one station does not touch a column that all have, such as a mast's wind.
    shared = set.intersection(*columns.values()) if len(columns) > 1 else set()
    for are_bad, rules in (False, context.source.valid), (True, context.source.invalid):
        for flag, listed in rules.items():
            for station, names in columns.items():
                flagged = has_cell(cells[flag.replace(STATION, station)], listed) == are_bad
                context.note_rows(flagged, f"values that {flag!r} flags were read as missing")
                for name in cells.columns.intersection(names - shared if STATION in flag else names):
                    cells[name] = cells[name].mask(flagged, "NA" if cells[name].dtype == "str" else np.inf)
    return cells


def _pivoted(table: Table, tags: Tags, keys: list[str], wanted: list[str]) -> Table:
    """The columns `keys`, which say when and where, and one for each `wanted` tag that the table has."""
    cells = table.cells
    tag = np.select([has_cell(cells[tags.name], [name]) for name in wanted], range(len(wanted)), -1)
    if tag.max() < 0:
        hint = suggest(wanted[0], some_texts(cells[tags.name]))
        raise NoRowsError(f"{table.label} has no tag {wanted[0]!r} in {tags.name!r}. {hint}")
    cells = cells[tag >= 0]
    tag = tag[tag >= 0]
    stamp = cells.groupby([cells.index // TABLE_ROWS, *keys], sort=False, dropna=False).ngroup()
    # A tag's second value at a stamp, as when clocks go back, starts a row.
    row = cells.groupby([stamp, cells.groupby([stamp, tag]).cumcount()], sort=False).ngroup()
    wide = cells.loc[~row.duplicated(), keys]
    if len(wide) * len(wanted) > 2 * MAX_ROWS:
        raise DataError(f"{table.label} has too many tags with stamps of their own. Export them at one step.")
    units = {key: table.caption(key) for key in keys}
    for position, own in cells.set_axis(row).groupby(tag):
        name = wanted[position]
        wide[name] = own[tags.value].reindex(range(len(wide))).array
        stated = set(as_ids(own[tags.unit]).str.lower()) - {""} if tags.unit else set()
        if len(stated) > 1:
            raise DataError(
                f"{table.label}: the tag {name!r} mixes the units {' and '.join(stated)}. Use one."
            )
        units[name] = "".join(stated) if tags.unit else power_unit_in(table.caption(tags.value)) or ""
    return replace(table, units=units, cells=wide)


def _typed_rows(
    table: Table, times: dict[str, list], labels: Names, values: list[str], context: Context
) -> tuple[pd.DataFrame, Names]:
    """The table's good rows, and the captions of `values`. Those are named "=" and the file's name."""
    cells = table.cells
    source = context.source
    values = [name for name in values if name in cells]
    stamps = {
        key: read_stamps(cells[names], context.stamps_at_end or key == "end", context)
        for key, names in times.items()
    }
    if list(stamps) == ["time"]:
        stamps["time"] = mended_by_row_order(stamps["time"], context)
    rows = pd.DataFrame({key: each["wall"] for key, each in stamps.items()})
    is_row = ~_are_no_rows(cells, rows.isna().all(axis=1), values, context)
    if not is_row.any():
        raise NoRowsError(f"{table.label} has no data rows. Export it again with the data.")

    # Each fault is some bad rows, the columns to cite, and what is wrong with them.
    faults = []
    for key, names in times.items():
        bad = rows[key].isna() & is_row
        if context.reads_notices:
            bad &= ~matches(cells[names[0]], _NO_TIME)
        problem = "is not a time that can be read"
        if context.reads_notices and bad.any() and context.live and source.bad_rows == "stop":
            text = f"{_cited(cells[names], bad)} {problem}, and counts as empty."
            newest = rows.get("end", rows["start"])[bad].max(skipna=False)
            context.degrade("bad_rows", text, context.place(bad), newest)
        else:
            faults.append((bad, names, f"{problem}. Mend it or set {context.key('time_format')}."))
    # The cells of several columns make one name.
    ids = [as_ids(cells[name]) for name in as_list(source.station)] or [table.station or ""]
    rows.insert(0, "station", reduce(lambda left, right: as_ids(left + " " + right), ids))
    if source.station and not context.reads_notices:
        faults.append((rows["station"] == "", as_list(source.station), "is no station id. Fill it in."))
    for key, name in labels.items():
        rows[key] = as_ids(cells[name])
    captions = {}
    for name in values:
        found, unreadable, unit = read_numbers(cells[name].where(is_row), table.decimal, context)
        if getattr(source, "hold", None):  # a logged "no value" ends a hold, and an empty cell does not
            found = found.mask(found.isna() & matches(cells[name], "."), np.inf)
        rows[f"={name}"] = found
        captions[name] = f"{table.caption(name)} {unit}".strip()
        problem = f"is not a number. Mend it or list it under {context.key('missing')}."
        faults.append((unreadable, [name], problem))
    for bad, names, problem in faults:
        bad &= is_row
        if bad.any():
            context.without(rows[is_row], bad[is_row], f"{_cited(cells[names], bad)} {problem}")
            is_row &= ~bad

    rows = rows[is_row]
    is_placed = True
    for key, names in times.items():
        own = stamps[key][is_row]
        require_declared_zone(table, names, own, context)
        rows[key] = instants_of(rows, key, own, context)
        is_placed &= rows[key].notna() | own["wall"].isna()
    return rows[is_placed], captions


def _cited(cells: pd.DataFrame, bad: pd.Series) -> str:
    """The first bad row's cells, with their columns' names."""
    return " with ".join(f"{str(cell)[:60]!r} in {name!r}" for name, cell in cells.iloc[bad.argmax()].items())


def _are_no_rows(cells: pd.DataFrame, unstamped: pd.Series, values: list[str], context: Context) -> pd.Series:
    """Which lines without a time are empty, or are headers, comments or totals rather than bad rows."""
    if context.reads_notices:  # a withdrawal may have no time at all
        unstamped &= ~matches(cells.iloc[:, 0], _NO_TIME)
    if not unstamped.any():
        return unstamped
    odd = cells[unstamped]
    has_digits = odd.apply(lambda column: matches(column, r"^\W*\d") & ~has_cell(column, [column.name]))
    is_skipped = ~has_digits[values or list(odd)].any(axis=1) | matches(odd.iloc[:, 0], "^#[^#A-Z]")
    if not context.reads_notices:  # a last notice may start "soon"
        # A total or an average under the data has values, but nothing like a date.
        stamped = cells.index[~unstamped]
        last = pd.Series(stamped).groupby(stamped // TABLE_ROWS).max()
        below = odd.index - (odd.index // TABLE_ROWS).map(last)
        is_skipped |= ~has_digits.iloc[:, 0] & (below > 0) & (below <= _FOOTER_ROWS)
    is_filled = odd.apply(matches, pattern=".").any(axis=1)
    context.note_rows(is_skipped & is_filled, "skipped headers, comments, totals and the like")
    return unstamped & cells.index.isin(odd.index[is_skipped])


def _by_station(
    rows: pd.DataFrame, captions: Names, numbers: dict[str, Names], context: Context
) -> Iterator[pd.DataFrame]:
    """The rows once for each station that has columns of its own, with those under windcast's names."""
    keys = rows.drop(columns=[f"={name}" for name in captions])
    tables = list((rows.index // TABLE_ROWS).unique())
    for station, columns in numbers.items():
        part = keys.copy(deep=False)
        for new, old in columns.items():
            caption = captions.get(old, "")
            context.captions[new].setdefault(caption, []).extend(tables)
            part[new], unit = in_standard_unit(new, rows.get(f"={old}", np.nan), caption)
            if unit:
                context.note(f"converted {old!r} from {unit}.")
        present = [new for new, old in columns.items() if old in captions]
        if not context.source.station:
            part["station"] = part["station"].replace("", station)
        elif len(numbers) > 1:  # each column at each place is a station, if it has any value there
            part["station"] += f" {station}"
            part = part[part["station"].isin(part.dropna(subset=present[:1])["station"])]
        if present or not columns:
            yield part


def _merged_spellings(names: pd.Series, times: pd.Series, context: Context) -> pd.Series:
    """The stations as a category. Spellings such as T1 and t1 are one, unless both have a row at one time."""
    stations = names.astype("category")
    counts = stations.value_counts()
    if len(counts) > MAX_STATIONS:
        raise DataError(f"The data has over {MAX_STATIONS:,} stations. Check that 'station' names their ids.")
    commonest: Names = {}
    for name in counts.index:
        main = commonest.setdefault(loose(name).rstrip(".").lstrip("0") or name, name)
        if main != name and not times[stations == name].isin(times[stations == main]).any():
            context.note(f"the station {name!r} was taken for {main!r}.")
            stations = stations.mask(stations == name, main).cat.remove_unused_categories()
    return stations
