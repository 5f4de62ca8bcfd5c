"""Reads a table of notices, in any form that a table of measurements may have."""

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
from windcast.data.reading.numbers import NumberReader
from windcast.data.reading.stations import Stations
from windcast.data.reading.times.clock_texts import UNKNOWN
from windcast.data.reading.times.stamps import read_stamps
from windcast.data.reading.times.zones import latest_instants
from windcast.data.reading.units import power_unit_in
from windcast.errors import ConfigError, DataError

# Databases write the year 9999 for no end.
_EMPTY = r"(?i)^(|nat|nan|null|none|n/?a|-+)$|^(\d\d?[-/.]\d\d?[-/.])?9999\b"


def read_notice_table(
    farm: Farm, source: NoticeSource, context: Context, stations: list[str]
) -> pd.DataFrame:
    """Its rows, each a `revision` of a `notice`. A table without rows says that all is well."""
    times = {key: getattr(source, key) for key in ("start", "end", "known_at")}
    times = {key: as_list(names) for key, names in times.items() if names}
    wanted = [name for names in times.values() for name in names]
    wanted += filter(None, [source.notice, *as_list(source.station), *source.amounts.values()])
    parts = []
    for station, path in files_of(source, farm.folder):
        try:
            for table in tables_in(path, wanted, context):
                filled = np.any([matches(as_text(table.column(name)), ".") for name in wanted], axis=0)
                if filled.any():
                    parts.append(_rows_of(table.only(filled), farm, source, times, station, context))
        except NoRowsError:
            if not path.stat().st_size:
                context.note(str(path), "it lacks even a header, so its download may have failed.")
    if not parts:
        return pd.DataFrame()
    rows = pd.concat(parts, ignore_index=True)
    if "known_at" not in rows:
        rows["known_at"] = rows["start"]
    # One id may cover several stations, each with revisions of its own.
    own_id = "row " + rows.index.astype(str)
    rows["notice"] = rows["notice"].where(rows["notice"] != "", own_id) + "/" + rows["station"].fillna("")
    idle = rows[list(source.amounts)].isna().all(axis=1) & ~rows["notice"].duplicated(keep=False)
    if idle.any():
        context.note(
            "availability", f"{counted(int(idle.sum()), 'notice')} without an amount changed nothing."
        )
    return rows.assign(revision=rows["known_at"].rank(method="first"), asset=rows["notice"])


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
        faults.append((rows[key].isna() & ~optional, names[0], "is not a time that can be read"))
    if "end" in rows:
        faults.append((rows["end"] < rows["start"], times["end"][0], "lies before the notice's start"))
    else:
        rows["end"] = pd.Series(pd.NaT, index=rows.index, dtype=rows["start"].dtype)

    unit = _unit(table, farm, source, context)
    factor = SHARES[unit] if unit in SHARES else WATTS[unit] / WATTS[farm.unit]
    for key, name in source.amounts.items():
        numbers = NumberReader(table, context).read(name)
        rows[key] = numbers.values * factor
        faults.append((numbers.unreadable | (numbers.values < 0), name, "is not a number from zero up"))

    rows["notice"] = as_text(table.column(source.notice)).to_pylist() if source.notice else ""
    stations = np.full(len(rows), station, dtype=object)
    if source.station:
        codes = (found := Stations()).in_column(table, *as_list(source.station))
        stations = np.array([*found.codes, None], dtype=object)[codes]
    rows = rows.assign(station=pd.array(stations, dtype="str"), is_share=unit in SHARES)
    return rows[~_bad_rows(table, faults, context)]


def _instants(table: Table, names: list[str], empty: np.ndarray, context: Context) -> pd.DatetimeIndex:
    micros = np.full(len(empty), UNKNOWN)
    if not empty.all():
        stamps = read_stamps(table.only(~empty), names, context)
        readable = np.flatnonzero(~empty)[stamps.readable]
        micros[readable] = latest_instants(stamps.take(stamps.readable), context.zone)
    return pd.DatetimeIndex(micros.view("datetime64[us]"), tz="UTC")


def _unit(table: Table, farm: Farm, source: NoticeSource, context: Context) -> str:
    stated = {power_unit_in(table.caption(name)) for name in source.amounts.values()} & {*WATTS, *SHARES}
    unit = source.unit or (str(stated.copy().pop()) if len(stated) == 1 else farm.unit)
    if stated - {unit}:
        context.note(
            table.label, f"its header says {min(map(str, stated - {unit}))}, but it is read in {unit}."
        )
    elif not source.unit and not stated:
        context.note(table.label, f"amounts are taken to be in {unit}. Set {context.key('unit')}.")
    if farm.unit == "pu" and unit not in SHARES:
        raise ConfigError(f"availability is in {unit}, but capacity is in pu. Give capacity in kW or MW.")
    return unit


def _bad_rows(table: Table, faults: list[tuple[np.ndarray, str, str]], context: Context) -> np.ndarray:
    skipped = np.zeros(len(table.rows), dtype=bool)
    for marked, name, problem in faults:
        if (bad := np.asarray(marked)).any():
            row, count = int(bad.argmax()), int(bad.sum())
            message = f"{table.cell(name, row)} in {name!r} {problem}."
            if bad.all():
                raise DataError(f"{table.place(row)}: {message}")
            if context.keys.bad_rows == "stop":
                raise context.bad_rows(f"{table.place(row)}: {message}", count)
            context.note(table.place(row), f"skipped {counted(count, 'notice')}: {message}")
            skipped |= bad
    return skipped
