"""Gathers the rows of all of a source's files into one sorted set, with one row for each key."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from windcast.config.sources import STATION, RowKeys, Source, as_list
from windcast.data.reading.context import Context, NoRowsError, UnsettledError
from windcast.data.reading.files import files_of
from windcast.data.reading.formats.opening import tables_in
from windcast.data.reading.limits import MAX_ROWS, MAX_SPAN_YEARS
from windcast.data.reading.rows import Request, TableRows
from windcast.data.reading.selection.cells import NoMatchError
from windcast.data.reading.selection.plan import Selection
from windcast.data.reading.stations import Stations, station_in_name
from windcast.data.reading.times.clock_texts import DAY
from windcast.data.reading.times.spacing import order_by, strays
from windcast.data.reading.units import in_standard_unit
from windcast.errors import DataError

_PLAUSIBLE_YEARS = range(1980, 2100)


@dataclass(frozen=True)
class Records:
    names: list[str]  # of the stations, sorted
    station: np.ndarray  # positions in `names`
    times: dict[str, np.ndarray]  # microseconds since 1970, UTC
    values: dict[str, np.ndarray]
    labels: list[str]  # of the tables
    captions: list[dict[str, str]]  # for each table, what it calls each of `values`
    table: np.ndarray  # positions in `labels`
    row: np.ndarray

    def place(self, at: int) -> str:
        return f"{self.labels[self.table[at]]}, row {self.row[at]}"

    def when(self, at: int, key: str = "time") -> str:
        return f"{np.datetime64(int(self.times[key][at]), 'us').astype('datetime64[s]')}Z"

    def take(self, which: np.ndarray) -> "Records":
        return replace(
            self,
            station=self.station[which],
            times={key: times[which] for key, times in self.times.items()},
            values={name: values[which] for name, values in self.values.items()},
            table=self.table[which],
            row=self.row[which],
        )

    def sorted(self) -> "Records":
        return self.take(order_by(self.station, *self.times.values()))

    def to_frame(self) -> pd.DataFrame:
        times = {
            key: pd.DatetimeIndex(times.view("datetime64[us]"), tz="UTC") for key, times in self.times.items()
        }
        stations = pd.array(self.names, dtype="str").take(self.station)
        return pd.DataFrame({"station": stations} | times | self.values, copy=False)


def gather(
    source: Source,
    folder: Path,
    times: Mapping[str, str | list[str]],
    values: Mapping[str, Mapping[str, str]],
    context: Context,
) -> Records:
    """The rows of all files, in their order.

    `values` maps a station to its columns, new name to old. That station gives way to one that the
    files or their names state; several are each joined to the one in a column.
    """
    stations, parts, total = Stations(), [], 0
    time_columns = {key: as_list(names) for key, names in times.items()}
    for _, named, rows in sorted(_read_files(source, folder, time_columns, values, stations, context)):
        if source.station_in_name:
            try:
                named = station_in_name(source.station_in_name, rows.table, context)
            except DataError as error:
                context.refuse_file(error, None)
                continue
        stated = rows.station
        for station, columns in values.items():
            if not source.station:
                rows.station = np.full(len(rows.station), stations.code(named or station), dtype=np.int16)
            elif len(values) > 1:
                rows.station = stations.extended(stated, station)
            parts.append(_part(rows, _for_station(columns, station), context))
            if (total := total + len(rows.station)) > MAX_ROWS:
                raise DataError(
                    f"{context.section} has over {MAX_ROWS:,} rows. Average them to a longer step."
                )
    if not parts:
        raise DataError(f"No file's name fits {context.key('station_in_name')}. Change it.")
    joined = _joined(parts)
    if source.station and len(values) > 1 and (filled := ~np.isnan(joined.values["power"])).any():
        joined = joined.take(np.isin(joined.station, joined.station[filled]))  # not every place has each kind
    names, codes = stations.merged(joined.station, next(reversed(joined.times.values())), context)
    return replace(joined, names=names, station=codes)


def _for_station(columns: Mapping[str, str], station: str) -> dict[str, str]:
    return {new: old.replace(STATION, station) for new, old in columns.items()}


def _read_files(
    source: Source,
    folder: Path,
    times: Mapping[str, list[str]],
    values: Mapping[str, Mapping[str, str]],
    stations: Stations,
    context: Context,
) -> Iterator[tuple[int, str | None, TableRows]]:
    """Each table's position, the station that `path` gives it, and its rows."""
    own = {station: list(_for_station(columns, station).values()) for station, columns in values.items()}
    numbers = [name for names in own.values() for name in names]
    request = Request(times, list(dict.fromkeys(numbers)), source.station)
    selection = Selection(source if isinstance(source, RowKeys) else RowKeys(), request, own)
    waiting, position = [], 0
    empty: list[DataError] = []
    unread: list[DataError] = []
    for station, path in files_of(source, folder, context):
        try:
            for stored in tables_in(path, selection.stored_names, context):
                try:
                    table = selection.apply(stored, context)
                    yield position, station, TableRows(table, request, context).read(stations).without_cells()
                except (NoRowsError, NoMatchError) as error:
                    empty.append(error)
                    continue
                except UnsettledError as error:
                    if error.key not in ("date_order", "decimal"):
                        raise
                    waiting.append((position, station, table))  # a later file may show the answer
                position += 1
        except NoRowsError as error:
            empty.append(error)
        except DataError as error:
            context.refuse_file(error, station)
            unread.append(error)
    if not position:
        raise next(iter(unread), None) or max(empty, key=lambda error: isinstance(error, NoMatchError))
    selection.require_all_tags()
    for reason in empty:
        context.note("Skipped", str(reason).partition(". ")[0] + ".")
    tables_left = position
    for position, station, table in waiting:
        try:
            yield position, station, TableRows(table, request, context).read(stations).without_cells()
        except DataError as error:
            tables_left -= 1
            if not tables_left:
                raise
            context.refuse_file(error, station)


def _part(rows: TableRows, columns: Mapping[str, str], context: Context) -> Records:
    values, label = {}, rows.table.label
    for new, old in columns.items():
        values[new], unit = in_standard_unit(new, rows.numbers[old], rows.captions[old])
        if unit:
            context.note(label, f"converted {old!r} from {unit}.")
    captions = {new: rows.captions[old] for new, old in columns.items()}
    table = np.zeros(len(rows.station), dtype=np.int32)
    return Records([], rows.station, rows.times, values, [label], [captions], table, rows.table.rows)


def _joined(parts: list[Records]) -> Records:
    if len(parts) == 1:
        return parts[0]
    return Records(
        names=[],
        station=np.concatenate([part.station for part in parts]),
        times={key: np.concatenate([part.times[key] for part in parts]) for key in parts[0].times},
        values={name: np.concatenate([part.values[name] for part in parts]) for name in parts[0].values},
        labels=[part.labels[0] for part in parts],
        captions=[part.captions[0] for part in parts],
        table=np.repeat(np.arange(len(parts), dtype=np.int32), [len(part.row) for part in parts]),
        row=np.concatenate([part.row for part in parts]),
    )


def within_limits(records: Records, context: Context) -> Records:
    """Refuse stray stamps and spans past the limit, before anything lays a grid over them."""
    if (stray := strays(records.times["time"])).any():
        at = int(stray.argmax())
        problem = f"{records.when(at)} lies years away from the other stamps. Mend it."
        context.refuse_rows(records.place(at), problem, int(stray.sum()))
        records = records.take(~stray)
    times = records.times["time"]
    first, last = int(times.argmin()), int(times.argmax())
    context.newest = int(times[last])
    if times[last] - times[first] > MAX_SPAN_YEARS * 366 * DAY:
        raise DataError(
            f"The data runs from {records.when(first)} ({records.place(first)}) to {records.when(last)}"
            f" ({records.place(last)}); the limit is {MAX_SPAN_YEARS} years. Mend the wrong stamps."
        )
    for at in (first, last):
        if (year := int(records.when(at).partition("-")[0])) not in _PLAUSIBLE_YEARS:
            context.note(records.place(at), f"the data is dated in the year {year}. Check the stamps.")
            break
    return records
