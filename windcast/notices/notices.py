"""Reads a farm's notices into one table, in which every revision says when it was the current one."""

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.availability import AMOUNTS, NoticeSource
from windcast.data.reading.context import Context, counted
from windcast.errors import DataError, InputError, suggest
from windcast.findings import Finding
from windcast.notices.remit import read_remit
from windcast.notices.tables import last_end, read_notice_table

TIMES = ("known_at", "replaced_at", "start", "end")  # UTC; NaT is never, or until further notice
COLUMNS = ("station", "asset", *TIMES, *AMOUNTS)  # amounts are in the farm's unit
MAX_NOTICES = 200_000


def read_notices(
    farm: Farm, stations: list[str], live_origin: pd.Timestamp | None = None
) -> tuple[pd.DataFrame | None, list[Finding]]:
    """A row for each revision, station and stretch of time, and the findings.

    For a live forecast, what the files hold without a time of publication is known from `live_origin`.
    """
    tables, findings = [], []
    for source in farm.notice_sources:
        context = Context.of(farm, source, "availability", live=live_origin is not None)
        context.stamps_at_end = False
        context.newest = None if live_origin is None else live_origin.value // 1000
        try:
            tables.append(_read_source(farm, source, stations, live_origin, context))
        except (InputError, OSError) as error:
            if not context.live:
                raise
            context.degrade("unread_notices", "", f"Notices cannot be read, so they are not applied: {error}")
        findings += context.findings
    tables = [table.reindex(columns=list(COLUMNS)) for table in tables if len(table.columns)]
    return pd.concat(tables, ignore_index=True) if tables else None, findings


def _read_source(
    farm: Farm, source: NoticeSource, stations: list[str], live_origin: pd.Timestamp | None, context: Context
) -> pd.DataFrame:
    if source.start:
        rows = read_notice_table(farm, source, live_origin, context)
    else:
        rows = read_remit(farm, source, context, stations)
    if len(rows) > MAX_NOTICES:
        raise DataError(f"availability has over {MAX_NOTICES:,} rows. Leave out old revisions.")
    if rows.empty:
        return pd.DataFrame()
    rows = _for_stations(_with_replacements(rows), farm, stations, context)
    return _with_late_ends(rows, live_origin) if source.start and not source.known_at else rows


def known_notices(notices: pd.DataFrame, instant: pd.Timestamp) -> pd.DataFrame:
    """The table as it would have been read at `instant`."""
    known = notices[notices["known_at"] <= instant]
    return known.assign(replaced_at=known["replaced_at"].where(known["replaced_at"] <= instant))


def _with_replacements(rows: pd.DataFrame) -> pd.DataFrame:
    """A revision holds until any higher one of its notice is published."""
    published = rows.groupby(["notice", "revision"])["known_at"].min()
    newest_first = published.iloc[::-1].groupby("notice")
    replaced = newest_first.cummin().groupby("notice").shift()
    return rows.join(replaced.rename("replaced_at"), on=["notice", "revision"])


def _with_late_ends(rows: pd.DataFrame, live_origin: pd.Timestamp | None) -> pd.DataFrame:
    """Each notice holds until further notice, and is revised to its true end once that has passed."""
    ended = rows["end"].clip(upper=live_origin)
    replaced = rows["replaced_at"].mask(ended < rows["replaced_at"], ended).fillna(ended)
    running = rows.assign(end=rows["end"].mask(rows["end"].notna()), replaced_at=replaced)
    both = pd.concat([running, rows.assign(known_at=ended)], ignore_index=True)
    return both[both["known_at"].notna() & ~(both["replaced_at"] <= both["known_at"])]


def _for_stations(rows: pd.DataFrame, farm: Farm, stations: list[str], context: Context) -> pd.DataFrame:
    """A notice without a station is for the whole farm, and is shared out by capacity."""
    whole = rows["station"].isna()
    rows = rows.assign(is_whole=whole)
    rated = list(farm.capacity) if isinstance(farm.capacity, dict) else []
    if context.live:  # a station whose readings are lost is still forecast
        with_files = farm.measurements.path if isinstance(farm.measurements.path, dict) else []
        stations = list(dict.fromkeys([*stations, *(rated or with_files)]))
    if (unknown := ~whole & ~rows["station"].isin(stations)).any():
        name = rows.loc[unknown, "station"].iloc[0]
        problem = f"the data has no station {name!r}. {suggest(name, stations)}"
        if unknown.all() and not context.live:
            raise DataError(f"availability: {problem} For notices of the whole farm, leave out 'station'.")
        text = f"skipped {counted(int(unknown.sum()), 'notice')}: {problem}"
        if context.keys.bad_rows == "skip" or rows.loc[unknown, "station"].isin(rated).all():
            context.note("availability", text, "unknown_station")
        else:
            advice = f"If they are another farm's, set {context.key('bad_rows')} to skip."
            context.degrade("unknown_station", "availability", f"{text} {advice}", last_end(rows[unknown]))
    capacities = {station: farm.capacity_of(station) for station in stations}
    parts = [rows[~whole & ~unknown]]
    parts += [rows[whole].assign(station=station) for station in stations]
    table = pd.concat(parts, ignore_index=True)
    capacity = table["station"].map(capacities).to_numpy(float)
    part_of_farm = np.where(table["is_whole"], capacity / sum(capacities.values()), 1.0)
    factor = np.where(table["is_share"], capacity, part_of_farm)
    table = table.assign(**{name: table[name] * factor for name in AMOUNTS if name in table})
    amounts = table.reindex(columns=["available", "unavailable"]).max(axis=1)
    if (far_above := amounts > 10 * capacity).any():
        error = DataError(
            f"availability: an amount reaches {amounts[far_above].max():,.6g} {farm.unit}, far above the"
            " capacity. Check availability.unit."
        )
        context.refuse("bad_rows", error, "Such notices are left out", at=last_end(table[far_above]))
    return table[~far_above]
