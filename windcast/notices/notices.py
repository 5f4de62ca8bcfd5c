"""Reads a farm's notices into one table, in which every revision says when it was the current one."""

import pandas as pd

from windcast.config import Farm
from windcast.config.availability import AMOUNTS
from windcast.config.quantities import SHARES, WATTS
from windcast.errors import DataError, InputError, suggest
from windcast.findings import Finding
from windcast.notices.revisions import with_late_ends, with_replacements
from windcast.notices.tables import NoticeContext, checked_messages, read_notice_table
from windcast.reading.context import counted
from windcast.reading.power import power_factor, require_stated_unit
from windcast.reading.units import power_unit_in

TIMES = "known_at", "replaced_at", "start", "end"  # UTC; NaT is never, or until further notice
COLUMNS = "station", "asset", *TIMES, *AMOUNTS  # amounts are in the farm's unit
MAX_NOTICES = 2_000_000  # a notice of the whole farm counts once for each station


def read_notices(
    farm: Farm, stations: list[str], live_origin: pd.Timestamp | None = None
) -> tuple[pd.DataFrame | None, list[Finding]]:
    """A row for each revision, station and stretch of time, and the findings.

    For a live forecast, what the files hold without a time of publication is known from `live_origin`.
    """
    for listed in farm.capacity, farm.measurements.path:
        if live_origin and isinstance(listed, dict):  # a station whose readings are lost is still forecast
            stations = [*stations, *listed]
            break
    tables = []
    findings = []
    for source in farm.notice_sources:
        context = NoticeContext(farm, source, live_origin)
        try:
            tables += _read_source(context, stations)
        except (InputError, OSError) as error:
            if not live_origin:
                raise
            context.degrade("unread_notices", f"Notices cannot be read, so they are not applied: {error}", "")
        findings += context.findings
    return pd.concat(tables, ignore_index=True).reindex(columns=COLUMNS) if tables else None, findings


def known_notices(notices: pd.DataFrame, instant: pd.Timestamp) -> pd.DataFrame:
    """The table as it would have been read at `instant`."""
    known = notices[notices["known_at"] <= instant]
    return known.assign(replaced_at=known["replaced_at"].where(known["replaced_at"] <= instant))


def _read_source(context: NoticeContext, stations: list[str]) -> list[pd.DataFrame]:
    """The source's notices for single stations, and each station's share of those for the whole farm."""
    capacities = {station: context.farm.capacity_of(station) for station in stations}
    total = sum(capacities.values())
    rows = read_notice_table(context)
    if context.unmatched and (rows.empty or rows["withdrawn"].all()):
        # A feed for the whole market need not have any message for this farm.
        if context.keys.assets and not context.is_misspelt:
            context.note(context.unmatched)
        else:
            context.degrade("unmatched_filter", context.unmatched)
    if len(rows):
        if context.is_remit:
            rows = checked_messages(rows, total, context)
        rows = _of_known_stations(rows, list(capacities), context)
    if rows.empty:
        return []
    rows = _in_farm_unit(rows, rows["station"].map(capacities).fillna(total), context)
    rows = with_replacements(rows, context)
    amounts = list(rows.filter(AMOUNTS))
    _doubt_unfinished(rows, amounts, context)
    # A withdrawal has replaced the revision before it, and declares nothing itself.
    rows.loc[rows["withdrawn"], amounts] = 0.0 if context.is_remit else float("nan")
    rows = rows.dropna(subset=amounts, how="all").dropna(subset="start")
    if (
        not context.is_remit
    ):  # losses add up unless they are of one asset, and each part of a notice is its own
        rows["asset"] = rows["notice"] + "/" + rows.groupby(["notice", "revision"]).cumcount().astype("str")
    is_whole = rows["station"] == ""
    whole = rows[is_whole]
    if len(rows) + len(whole) * (len(capacities) - 1) > MAX_NOTICES:
        raise DataError(f"availability has over {MAX_NOTICES:,} rows for all stations. Leave out old ones.")
    parts = [rows[~is_whole]]
    for station, own in capacities.items():
        parts.append(whole.assign(station=station, **whole[amounts] * (own / total)))
    return parts if context.keys.known_at else [with_late_ends(part, context.newest) for part in parts]


def _of_known_stations(rows: pd.DataFrame, stations: list[str], context: NoticeContext) -> pd.DataFrame:
    """The rows of the farm's stations and of the whole farm. A fit stops if there are none."""
    unknown = ~rows["station"].isin(["", *stations])
    if unknown.any():
        names = rows["station"][unknown]
        rated = context.farm.capacity
        problem = f"the data has no station {names.iloc[0]!r}. {suggest(names.iloc[0], stations)}"
        if unknown.all() and not context.live:
            raise DataError(f"availability: {problem} For notices of the whole farm, leave out 'station'.")
        text = f"skipped {counted(len(names), 'notice')}: {problem}"
        if context.keys.bad_rows == "skip" or (isinstance(rated, dict) and names.isin(rated).all()):
            context.note(text, kind="unknown_station")
        else:
            text += f" If they are another farm's, set {context.key('bad_rows')} to skip."
            context.degrade("unknown_station", text, context.section, context.concern(rows, unknown)[1])
    return rows[~unknown]


def _in_farm_unit(rows: pd.DataFrame, capacity: pd.Series, context: NoticeContext) -> pd.DataFrame:
    """The rows with their amounts as power. Those of a stop log say that nothing is available."""
    source = context.keys
    if not source.amounts:
        return rows.assign(available=0.0)
    stated = {
        name: unit
        for name, captions in context.captions.items()
        for unit in map(power_unit_in, captions)
        if unit in WATTS | SHARES
    }
    for name in source.amounts:
        if not rows[name].gt(0).any():
            continue  # zero is zero in any unit
        unit = source.unit or stated.get(name) or min(stated.values(), default=context.farm.unit)
        if not source.unit and not stated:
            error = context.unsettled(f"{context.labels[0]} states no unit.", "unit", such_as="MW")
            context.refuse("undeclared_unit", error, f"Notices are read in {unit}, which may be wrong")
        require_stated_unit(rows, name, unit, capacity, context)
        rows[name] *= power_factor(unit, context.farm, capacity)
    far_above = rows.filter(["available", "unavailable"]).max(axis=1) > 10 * capacity
    problem = f"an amount lies far above the capacity. Check {context.key('unit')}."
    return context.without(rows, far_above & ~rows["withdrawn"], problem)


def _doubt_unfinished(rows: pd.DataFrame, amounts: list[str], context: NoticeContext) -> None:
    """Degrade for notices that lack their amount, and for logged stops that seem to lack their end."""
    holds = ~rows["withdrawn"]
    is_first = rows["revision"] == rows.groupby("notice")["revision"].transform("min")
    text = "a notice without an amount changed nothing. For a stop, fill it in."
    context.doubt_rows(rows, holds & is_first & rows[amounts].isna().all(axis=1), text)
    if not context.keys.amounts:
        is_open = rows["end"].isna()
        last_closed = rows["start"].mask(is_open).groupby(rows["station"]).transform("max")
        text = (
            "this stop has no end, though later ones have, so it still holds. If it is over, give it its end."
        )
        context.doubt_rows(
            rows, holds & is_open & rows["replaced_at"].isna() & (rows["start"] < last_closed), text
        )
