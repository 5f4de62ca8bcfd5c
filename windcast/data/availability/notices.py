"""Reads a farm's notices into one table, in which every revision says when it was the current one."""

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.availability import AMOUNTS
from windcast.data.availability.remit import read_remit
from windcast.data.availability.tables import read_notice_table
from windcast.data.reading.context import Context, counted
from windcast.errors import DataError, suggest

TIMES = ("known_at", "replaced_at", "start", "end")  # UTC; NaT is never, or until further notice
COLUMNS = ("station", "asset", *TIMES, *AMOUNTS)  # amounts are in the farm's unit
MAX_NOTICES = 200_000


def read_notices(farm: Farm, stations: list[str]) -> tuple[pd.DataFrame | None, list[str]]:
    """A row for each revision, station and stretch of time, and notes for the user."""
    tables, notes = [], []
    for source in farm.notice_sources:
        context = Context.of(farm, source, "availability")
        context.stamps_at_end = False
        rows = (read_notice_table if source.start else read_remit)(farm, source, context, stations)
        if len(rows) > MAX_NOTICES:
            raise DataError(f"availability has over {MAX_NOTICES:,} rows. Leave out old revisions.")
        if len(rows):
            rows = _for_stations(_with_replacements(rows), farm, stations, context)
            tables.append(rows.reindex(columns=list(COLUMNS)))
        notes += context.notes
    return pd.concat(tables, ignore_index=True) if tables else None, notes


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


def _for_stations(rows: pd.DataFrame, farm: Farm, stations: list[str], context: Context) -> pd.DataFrame:
    """A notice without a station is for the whole farm, and is shared out by capacity."""
    whole = rows["station"].isna()
    if (unknown := ~whole & ~rows["station"].isin(stations)).any():
        name = rows.loc[unknown, "station"].iloc[0]
        problem = f"the data has no station {name!r}. {suggest(name, stations)}"
        if unknown.all():
            raise DataError(f"availability: {problem} For notices of the whole farm, leave out 'station'.")
        context.note("availability", f"skipped {counted(int(unknown.sum()), 'notice')}: {problem}")
    capacities = {station: farm.capacity_of(station) for station in stations}
    parts = [rows[~whole & ~unknown]]
    parts += [rows[whole].assign(station=station) for station in stations]
    table = pd.concat(parts)
    capacity = table["station"].map(capacities).to_numpy(float)
    part_of_farm = np.where(whole[table.index], capacity / sum(capacities.values()), 1.0)
    factor = np.where(table["is_share"], capacity, part_of_farm)
    table = table.assign(**{name: table[name] * factor for name in AMOUNTS if name in table})
    for name in set(AMOUNTS) & set(table):
        if (far_above := table[name] > 10 * capacity).any() and name != "limit":
            raise DataError(
                f"availability: {name} reaches {table.loc[far_above, name].max():,.6g} {farm.unit}, far above"
                " the capacity. Check availability.unit."
            )
    return table
