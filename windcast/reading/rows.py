"""The one reader: any source's tables as rows of station, instants, labels and numbers."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd

from windcast.config.sources import STATION, Source, Tags, as_list
from windcast.errors import DataError, suggest
from windcast.reading.cells import as_ids, distinct, has_cell, matches
from windcast.reading.context import MAX_ROWS, TABLE_ROWS, Context, NoRowsError
from windcast.reading.instants import require_declared_zone, with_instants, with_row_order
from windcast.reading.numbers import read_numbers
from windcast.reading.stamps import read_stamps
from windcast.reading.table import Table, loose
from windcast.reading.tables import open_tables
from windcast.reading.units import in_standard_unit, power_unit_in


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


# Databases write the year 9999 for no end.
_NO_TIME = r"(?i)^(?:|nat|nan|null|none|n/?a|-+)$|^(?:\d\d?[-/.]\d\d?[-/.])?9999\b"
_FOOTER_ROWS = 20


def typed_rows(
    table: Table,
    columns: dict[str, list[str]],
    labels: dict[str, str],
    values: list[str],
    optional: Collection[str],
    context: Context,
) -> tuple[pd.DataFrame, dict[str, str]]:
    """The table's good rows, and the captions of `values`. Those are named "=" and the file's name."""
    cells, source = table.cells, context.source
    stamps = {
        key: read_stamps(cells[names], context.stamps_at_end or key == "end", context)
        for key, names in columns.items()
    }
    if list(stamps) == ["time"]:
        stamps["time"] = with_row_order(stamps["time"], context)
    # The cells of several columns make one name.
    ids = [as_ids(cells[name]) for name in as_list(source.station)] or [table.station or ""]
    station = reduce(lambda left, right: as_ids(left + " " + right), ids)
    rows = pd.DataFrame({"station": station} | {key: each["wall"] for key, each in stamps.items()})
    rows = rows.assign(**{name: as_ids(cells[column]) for name, column in labels.items()})
    values = [name for name in values if name in cells]
    unstamped = rows[list(stamps)].isna().all(axis=1)
    if set(stamps) <= set(optional):  # a row may then have no time at all
        unstamped &= ~matches(cells.iloc[:, 0], _NO_TIME)
    is_row = ~_are_no_rows(cells, unstamped, values, context)
    if not is_row.any():
        raise NoRowsError(f"{table.label} has no data rows. Export it again with the data.")
    faults, captions = [], {}
    for key, names in columns.items():
        bad = rows[key].isna() & is_row
        if key in optional:
            bad &= ~matches(cells[names[0]], _NO_TIME)
        if key in optional and bad.any() and context.live and source.bad_rows == "stop":
            text = f"{_cited(cells[names], bad)} is not a time that can be read, and counts as empty."
            context.degrade("bad_rows", context.place(bad), text, context.concern(rows, bad)[1])
        else:
            faults.append(
                (bad, names, f"is not a time that can be read. Mend it or set {context.key('time_format')}.")
            )
    if source.station and "station" not in optional:
        faults.append((rows["station"] == "", as_list(source.station), "is no station id. Fill it in."))
    for name in values:
        found, unreadable, unit = read_numbers(cells[name].where(is_row), table.decimal, context)
        if getattr(source, "hold", None):  # a logged "no value" ends a hold, and an empty cell does not
            found = found.mask(found.isna() & matches(cells[name], "."), np.inf)
        rows[f"={name}"], captions[name] = found, f"{table.caption(name)} {unit}".strip()
        faults.append(
            (unreadable, [name], f"is not a number. Mend it or list it under {context.key('missing')}.")
        )
    for bad, names, problem in faults:
        if (bad := bad & is_row).any():
            context.without(rows[is_row], bad[is_row], f"{_cited(cells[names], bad)} {problem}")
            is_row &= ~bad
    rows, is_placed = rows[is_row], True
    for key, own in stamps.items():
        require_declared_zone(table, columns[key], own[is_row], context)
        utc = with_instants(rows, key, own[is_row], context)
        is_placed &= utc.notna() | rows[key].isna()
        rows[key] = utc
    return rows[is_placed], captions


def _cited(cells: pd.DataFrame, bad: pd.Series) -> str:
    """The first bad row's cells, with their columns' names."""
    return " with ".join(f"{str(cell)[:60]!r} in {name!r}" for name, cell in cells.iloc[bad.argmax()].items())


def _are_no_rows(cells: pd.DataFrame, unstamped: pd.Series, values: list[str], context: Context) -> pd.Series:
    """Which lines without a time are empty, or are headers, comments or totals rather than bad rows."""
    if not unstamped.any():
        return unstamped
    odd, stamped = cells[unstamped], cells.index[~unstamped]
    has_digits = odd.apply(lambda column: matches(column, r"^\W*\d") & ~has_cell(column, [column.name]))
    # A total or an average under the data has values, but nothing like a date.
    last = pd.Series(stamped).groupby(stamped // TABLE_ROWS).max()
    below = odd.index - (odd.index // TABLE_ROWS).map(last)
    is_total = ~has_digits.iloc[:, 0] & (below > 0) & (below <= _FOOTER_ROWS)
    is_total &= context.section != "availability"  # a last notice may start "soon"
    is_skipped = (
        ~has_digits[values or list(odd)].any(axis=1) | is_total | matches(odd.iloc[:, 0], "^#[^#A-Z]")
    )
    is_filled = odd.apply(matches, pattern=".").any(axis=1)
    context.note_rows(is_skipped & is_filled, "skipped headers, comments, totals and the like")
    return unstamped & cells.index.isin(odd.index[is_skipped])


MAX_STATIONS = 10_000


def by_station(
    rows: pd.DataFrame, captions: dict[str, str], numbers: dict[str, dict[str, str]], context: Context
) -> Iterator[pd.DataFrame]:
    """The rows once for each station that has columns of its own, with those under windcast's names."""
    keys, tables = (
        rows.drop(columns=[f"={name}" for name in captions]),
        list((rows.index // TABLE_ROWS).unique()),
    )
    for station, columns in numbers.items():
        part = keys.copy(deep=False)
        if len(numbers) > 1:
            part["station"] = part["station"] + f" {station}" if context.source.station else station
        elif not context.source.station:
            part["station"] = part["station"].replace("", station)
        for new, old in columns.items():
            part[new], unit = in_standard_unit(new, rows.get(f"={old}", np.nan), captions.get(old, ""))
            context.captions[new].setdefault(captions.get(old, ""), []).extend(tables)
            if unit:
                context.note(context.section, f"converted {old!r} from {unit}.")
        if context.source.station and len(numbers) > 1:  # not every place has each kind
            own = [new for new, old in columns.items() if old in captions]
            part = part[part["station"].isin(part.dropna(subset=own[:1])["station"])]
        if not columns or set(columns.values()) & set(captions):
            yield part


def merged_spellings(names: pd.Series, times: pd.Series, context: Context) -> pd.Series:
    """The stations as a category. Spellings such as T1 and t1 are one, unless both have a row at one time."""
    stations, usual = names.astype("category"), dict[str, str]()
    if len(stations.cat.categories) > MAX_STATIONS:
        raise DataError(f"The data has over {MAX_STATIONS:,} stations. Check that 'station' names their ids.")
    for name in stations.value_counts().index:
        main = usual.setdefault(loose(name).rstrip(".").lstrip("0") or name, name)
        if main != name and not times[stations == name].isin(times[stations == main]).any():
            context.note(context.section, f"the station {name!r} was taken for {main!r}.")
            stations = stations.mask(stations == name, main).cat.remove_unused_categories()
    return stations
