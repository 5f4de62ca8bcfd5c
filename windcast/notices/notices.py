"""Reads a farm's notices into one table, in which every revision says when it was the current one."""

import pandas as pd

from windcast.config import Farm
from windcast.config.availability import AMOUNTS
from windcast.errors import DataError, InputError, suggest
from windcast.findings import Finding
from windcast.notices import remit
from windcast.notices.revisions import with_late_ends, with_replacements
from windcast.notices.statuses import NoticeContext
from windcast.notices.tables import doubt_lone_line, in_farm_unit, read_notice_table
from windcast.reading.context import counted

TIMES = ("known_at", "replaced_at", "start", "end")  # UTC; NaT is never, or until further notice
COLUMNS = ("station", "asset", *TIMES, *AMOUNTS)  # amounts are in the farm's unit
MAX_NOTICES = 2_000_000  # a notice of the whole farm counts once for each station


def read_notices(
    farm: Farm, stations: list[str], live_origin: pd.Timestamp | None = None
) -> tuple[pd.DataFrame | None, list[Finding]]:
    """A row for each revision, station and stretch of time, and the findings.

    For a live forecast, what the files hold without a time of publication is known from `live_origin`.
    """
    if live_origin:  # a station whose readings are lost is still forecast
        listed = (each for each in (farm.capacity, farm.measurements.path) if isinstance(each, dict))
        stations = [*stations, *next(listed, [])]
    tables, findings = [], []
    for source in farm.notice_sources:
        context = NoticeContext(farm, source if source.start else remit.as_table_source(source), live_origin)
        context.own_format = doubt_lone_line if source.start else remit.open_messages
        try:
            tables += _read_source(context, {station: farm.capacity_of(station) for station in stations})
        except (InputError, OSError) as error:
            if not context.live:
                raise
            context.degrade("unread_notices", "", f"Notices cannot be read, so they are not applied: {error}")
        findings += [each for each in context.findings if "has no data rows" not in each.text]
    return pd.concat(tables, ignore_index=True).reindex(columns=COLUMNS) if tables else None, findings


def known_notices(notices: pd.DataFrame, instant: pd.Timestamp) -> pd.DataFrame:
    """The table as it would have been read at `instant`."""
    known = notices[notices["known_at"] <= instant]
    return known.assign(replaced_at=known["replaced_at"].where(known["replaced_at"] <= instant))


def _read_source(context: NoticeContext, capacities: dict[str, float]) -> list[pd.DataFrame]:
    """The source's notices for single stations, and each station's share of those for the whole farm."""
    source, total = context.keys, sum(capacities.values())
    is_remit = context.own_format is remit.open_messages
    labels = ({"notice": source.notice} if source.notice else {}) | (remit.LABELS if is_remit else {})
    rows = read_notice_table(context, labels)
    if context.unmatched and (rows.empty or rows["withdrawn"].all()):
        # A feed for the whole market need not have any message for this farm.
        if source.assets and "Did you mean" not in context.unmatched:
            context.note(context.section, context.unmatched)
        else:
            context.degrade("unmatched_filter", context.section, context.unmatched)
    if rows.empty:
        return []
    if is_remit:
        rows = remit.checked(rows, total, context)
    rows = _of_known_stations(rows, list(capacities), context)
    if rows.empty:
        return []
    capacity = rows["station"].map(capacities).fillna(total)
    rows = in_farm_unit(rows, capacity, context)
    amounts = list(rows.filter(AMOUNTS))
    far_above = rows.filter(["available", "unavailable"]).max(axis=1) > 10 * capacity
    problem = f"an amount lies far above the capacity. Check {context.key('unit')}."
    rows = with_replacements(context.without(rows, far_above & ~rows["withdrawn"], problem), context)

    _doubt_unfinished(rows, amounts, context)
    # A withdrawal has replaced the revision before it, and declares nothing itself.
    rows.loc[rows["withdrawn"], amounts] = 0.0 if is_remit else float("nan")
    rows = rows.dropna(subset=amounts, how="all").dropna(subset="start")
    if not is_remit:  # losses add up unless they are of one asset, and each part of a notice is its own
        rows["asset"] = rows["notice"] + "/" + rows.groupby(["notice", "revision"]).cumcount().astype("str")
    is_whole = rows["station"] == ""
    if len(rows) + is_whole.sum() * (len(capacities) - 1) > MAX_NOTICES:
        raise DataError(f"availability has over {MAX_NOTICES:,} rows for all stations. Leave out old ones.")
    whole, parts = rows[is_whole], [rows[~is_whole]]
    for station, own in capacities.items():
        parts.append(whole.assign(station=station, **whole[amounts] * (own / total)))
    return parts if source.known_at else [with_late_ends(part, context.newest) for part in parts]


def _of_known_stations(rows: pd.DataFrame, stations: list[str], context: NoticeContext) -> pd.DataFrame:
    unknown = ~rows["station"].isin(["", *stations])
    if unknown.any():
        names, rated = rows["station"][unknown], context.farm.capacity
        problem = f"the data has no station {names.iloc[0]!r}. {suggest(names.iloc[0], stations)}"
        if unknown.all() and not context.live:
            raise DataError(f"availability: {problem} For notices of the whole farm, leave out 'station'.")
        text = f"skipped {counted(len(names), 'notice')}: {problem}"
        if context.keys.bad_rows == "skip" or (isinstance(rated, dict) and names.isin(rated).all()):
            context.note(context.section, text, "unknown_station")
        else:
            text += f" If they are another farm's, set {context.key('bad_rows')} to skip."
            context.degrade("unknown_station", context.section, text, context.concern(rows, unknown)[1])
    return rows[~unknown]


def _doubt_unfinished(rows: pd.DataFrame, amounts: list[str], context: NoticeContext) -> None:
    """Degrade for notices that lack their amount, and for logged stops that seem to lack their end."""
    is_first = rows["revision"] == rows.groupby("notice")["revision"].transform("min")
    idle = is_first & rows[amounts].isna().all(axis=1)
    last_stop = rows["start"].where(rows["end"].notna()).groupby(rows["station"]).transform("max")
    is_open = rows["end"].isna() & rows["replaced_at"].isna() & (not context.keys.amounts)
    doubts = {
        "a notice without an amount changed nothing. For a stop, fill it in.": idle,
        "this stop has no end, though later ones have, so it still holds. If it is over, give it its end.": (
            is_open & (rows["start"] < last_stop)
        ),
    }
    for text, some in doubts.items():
        context.doubt(rows, some & ~rows["withdrawn"], text)
