"""Reads a table of notices, in any form that a table of measurements may have."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.availability import NoticeSource
from windcast.config.quantities import SHARES, WATTS
from windcast.config.sources import as_list
from windcast.data.reading.context import Context, NoRowsError, counted
from windcast.data.reading.files import files_of
from windcast.data.reading.formats.opening import tables_in
from windcast.data.reading.formats.table import Table, as_text, matches
from windcast.data.reading.numbers import NumberReader, Numbers
from windcast.data.reading.stations import Stations
from windcast.data.reading.times.clock_texts import UNKNOWN
from windcast.data.reading.times.stamps import read_stamps
from windcast.data.reading.times.zones import latest_instants, require_declared_zone
from windcast.data.reading.units import power_unit_in
from windcast.errors import ConfigError, DataError

# Databases write the year 9999 for no end.
_EMPTY = r"(?i)^(|nat|nan|null|none|n/?a|-+)$|^(\d\d?[-/.]\d\d?[-/.])?9999\b"
# A live forecast keeps a notice despite these cells: a bid for a stopped turbine costs more than a lost one.
_LIVE_STAND_INS = {"end": "It holds until further notice", "known_at": "It counts as known now"}


class _Fault(NamedTuple):
    rows: np.ndarray
    column: str
    problem: str
    stand_in: str | None = None  # what a live forecast does in place of leaving the notice out


def read_notice_table(
    farm: Farm, source: NoticeSource, live_origin: pd.Timestamp | None, context: Context
) -> pd.DataFrame:
    """Its rows, each a `revision` of a `notice`. A table without rows says that all is well."""
    times = {key: getattr(source, key) for key in ("start", "end", "known_at")}
    times = {key: as_list(names) for key, names in times.items() if names}
    wanted = [name for names in times.values() for name in names]
    wanted += filter(None, [source.notice, *as_list(source.station), *source.amounts.values()])
    parts = []
    for station, path in files_of(source, farm.folder, context):
        try:
            for table in tables_in(path, wanted, context):
                filled = np.any([matches(as_text(table.column(name)), ".") for name in wanted], axis=0)
                if filled.any():
                    parts.append(_rows_of(table.only(filled), farm, source, times, station, context))
        except NoRowsError:
            if not path.stat().st_size:
                text = "it lacks even a header, so its download may have failed."
                context.degrade("unread_file", str(path), text)
        except DataError as error:
            context.refuse_file(error, station)
    if not parts:
        return pd.DataFrame()
    rows = pd.concat(parts, ignore_index=True)
    if "known_at" not in rows:
        rows["known_at"] = rows["start"].clip(upper=live_origin)
    elif live_origin is not None:
        rows["known_at"] = rows["known_at"].fillna(live_origin)
    # One id may cover several stations, each with revisions of its own.
    own_id = "row " + rows.index.astype(str)
    rows["notice"] = rows["notice"].where(rows["notice"] != "", own_id) + "/" + rows["station"].fillna("")
    idle = rows[list(source.amounts)].isna().all(axis=1) & ~rows["notice"].duplicated(keep=False)
    if idle.any():
        text = (
            f"{counted(int(idle.sum()), 'notice')} without an amount changed nothing. For a stop, fill it in."
        )
        context.degrade("idle_notice", "availability", text, last_end(rows[idle]))
    return rows.assign(revision=rows["known_at"].rank(method="first"), asset=rows["notice"])


def last_end(rows: pd.DataFrame) -> int | None:
    """When the last of these notices ends, in microseconds; None if one of them may never end."""
    ends = rows["end"].mask(rows["end"] < rows["start"], rows["start"])
    return None if ends.isna().any() else ends.max().value // 1000


def _rows_of(
    table: Table,
    farm: Farm,
    source: NoticeSource,
    times: dict[str, list[str]],
    station: str | None,
    context: Context,
) -> pd.DataFrame:
    rows, faults = pd.DataFrame(index=range(len(table.rows))), []
    for key, names in times.items():
        empty = matches(as_text(table.column(names[0])), _EMPTY)
        rows[key] = _instants(table, names, empty, context)
        optional = empty & (key == "end")
        problem = "is not a time that can be read." + " For an open end, leave it empty." * (key == "end")
        faults.append(_Fault(rows[key].isna() & ~optional, names[0], problem, _LIVE_STAND_INS.get(key)))
    if "end" in rows:
        faults.append(_Fault(rows["end"] < rows["start"], times["end"][0], "lies before the notice's start."))
    else:
        rows["end"] = pd.Series(pd.NaT, index=rows.index, dtype=rows["start"].dtype)

    numbers = {key: NumberReader(table, context).read(name) for key, name in source.amounts.items()}
    unit = _unit(table, farm, source, numbers, context)
    factor = SHARES[unit] if unit in SHARES else WATTS[unit] / WATTS[farm.unit]
    for key, name in source.amounts.items():
        rows[key] = numbers[key].values * factor
        unreadable = numbers[key].unreadable | (numbers[key].values < 0)
        faults.append(_Fault(unreadable, name, "is not a number from zero up."))

    rows["notice"] = as_text(table.column(source.notice)).to_pylist() if source.notice else ""
    stations = np.full(len(rows), station, dtype=object)
    if source.station:
        codes = (found := Stations()).in_column(table, *as_list(source.station))
        stations = np.array([*found.codes, None], dtype=object)[codes]
    rows = rows.assign(station=pd.array(stations, dtype="str"), is_share=unit in SHARES)
    return rows[~_bad_rows(table, rows, faults, context)]


def _instants(table: Table, names: list[str], empty: np.ndarray, context: Context) -> pd.DatetimeIndex:
    micros = np.full(len(empty), UNKNOWN)
    if not empty.all():
        stamps = read_stamps(table.only(~empty), names, context)
        require_declared_zone(table, names, stamps.take(stamps.readable), context)
        readable = np.flatnonzero(~empty)[stamps.readable]
        micros[readable] = latest_instants(stamps.take(stamps.readable), context.zone)
    return pd.DatetimeIndex(micros.view("datetime64[us]"), tz="UTC")


def _unit(
    table: Table, farm: Farm, source: NoticeSource, numbers: dict[str, Numbers], context: Context
) -> str:
    captions = [f"{table.caption(name)} {numbers[key].unit}" for key, name in source.amounts.items()]
    stated = {str(power_unit_in(caption)) for caption in captions} & {*WATTS, *SHARES}
    unit = source.unit or (min(stated) if len(stated) == 1 else farm.unit)
    effect = f"Notices are read in {unit}, which may be wrong"
    if not any((each.values > 0).any() for each in numbers.values()):
        return farm.unit  # zero is zero in any unit
    if stated - {unit}:
        problem = f"{table.label}: its header says {min(stated - {unit})}, but it is read in {unit}."
        advice = f"Give all amounts in one unit, and set {context.key('unit')} to that."
        context.refuse("wrong_unit", DataError(f"{problem} {advice}"), effect)
    elif not source.unit and not stated:
        error = context.unsettled(f"{table.label} states no unit.", "unit", "that of its amounts, such as MW")
        context.refuse("undeclared_unit", error, effect)
    if farm.unit == "pu" and unit not in SHARES:
        raise ConfigError(f"availability is in {unit}, but capacity is in pu. Give capacity in kW or MW.")
    return unit


def _bad_rows(table: Table, rows: pd.DataFrame, faults: list[_Fault], context: Context) -> np.ndarray:
    skipped = np.zeros(len(table.rows), dtype=bool)
    for fault in faults:
        if not (bad := np.asarray(fault.rows)).any():
            continue
        row, last = int(bad.argmax()), last_end(rows[bad])
        place, problem = (
            table.place(row),
            f"{table.cell(fault.column, row)} in {fault.column!r} {fault.problem}",
        )
        if context.live and fault.stand_in and context.keys.bad_rows == "stop":
            context.degrade("bad_rows", place, f"{problem} {fault.stand_in}.", last)
            continue
        if bad.all():
            raise DataError(f"{place}: {problem}")
        context.refuse_rows(place, problem, int(bad.sum()), last)
        skipped |= bad
    return skipped
