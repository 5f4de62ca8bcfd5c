"""Reads a farm's notices into one table, in which every revision says when it was the current one."""

import pandas as pd

from windcast.config import Farm
from windcast.config.availability import AMOUNTS
from windcast.config.quantities import SHARES, WATTS
from windcast.errors import DataError, InputError, suggest
from windcast.findings import Finding, counted
from windcast.notices.tables import NoticeContext, checked_messages, read_notice_table
from windcast.reading.cells import power_unit_in
from windcast.reading.context import TABLE_ROWS
from windcast.reading.numbers import power_factor, require_stated_unit

TIMES = "known_at", "replaced_at", "start", "end"  # UTC; NaT is never, or until further notice
COLUMNS = "station", "asset", *TIMES, *AMOUNTS  # amounts are in the farm's unit
MAX_NOTICES = 2_000_000  # a notice of the whole farm counts once for each station

_TIE = ["notice", "revision"]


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
    rows = _with_replacements(rows, context)
    amounts = list(rows.filter(AMOUNTS))
    _doubt_unfinished(rows, amounts, context)
    # A withdrawal has replaced the revision before it, and declares nothing itself.
    rows.loc[rows["withdrawn"], amounts] = 0.0 if context.is_remit else float("nan")
    rows = rows.dropna(subset=amounts, how="all").dropna(subset="start")
    # Losses add up unless they are of one asset, and each part of a table's notice is its own.
    if not context.is_remit:
        rows["asset"] = rows["notice"] + "/" + rows.groupby(_TIE).cumcount().astype("str")
    is_whole = rows["station"] == ""
    whole = rows[is_whole]
    if len(rows) + len(whole) * (len(capacities) - 1) > MAX_NOTICES:
        raise DataError(f"availability has over {MAX_NOTICES:,} rows for all stations. Leave out old ones.")
    parts = [rows[~is_whole]]
    for station, own in capacities.items():
        parts.append(whole.assign(station=station, **whole[amounts] * (own / total)))
    return parts if context.keys.known_at else [_with_late_ends(part, context.newest) for part in parts]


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


def _with_replacements(rows: pd.DataFrame, context: NoticeContext) -> pd.DataFrame:
    """The rows with `known_at` and `replaced_at`. A revision holds until any higher one is published."""
    source = context.keys
    rows = _with_own_ids(rows.assign(row=rows.index, table=rows.index // TABLE_ROWS), context)
    rows["is_unnumbered"] = rows["revision"].isna().groupby(rows["notice"]).transform("any")
    rows["published"] = rows["known_at"].rank(method="dense") if source.known_at else 0
    rows["revision"] = rows["revision"].mask(rows["is_unnumbered"], rows["published"])
    if not source.known_at:
        first_start = rows.groupby("notice")["start"].transform("min")
        rows["known_at"] = rows["start"].fillna(first_start).clip(upper=context.newest)

    direction = {"last": 1, "first": -1}.get(source.ties or "", 0)  # in which the file orders tied rows
    if not direction:
        rows = _without_repeats(rows, context)
    # Among tied rows a withdrawal comes last, unless it is published as one more part beside the others.
    is_later = rows["published"] > rows.groupby(_TIE)["published"].transform("min")
    rows["is_last"] = rows["withdrawn"] & (is_later | _lacks_own_start(rows, _TIE))
    rows["place"] = rows.index * (direction if source.ties else _are_revised(rows, context))
    rows["revision"] = rows.groupby(["revision", "place", "is_last"]).ngroup()

    newest_first = rows.groupby(_TIE)["known_at"].min().iloc[::-1]
    replaced = newest_first.groupby("notice").cummin().groupby("notice").shift()
    return rows.join(replaced.rename("replaced_at"), on=_TIE)


def _with_own_ids(rows: pd.DataFrame, context: NoticeContext) -> pd.DataFrame:
    """The rows with an id for each notice and station, also where the source has none."""
    lacks_id = rows["notice"] == ""
    is_open = rows["end"].isna()
    text = f"it is not clear which notice this withdraws. Name the ids under {context.key('notice')}."
    context.doubt_rows(rows, rows["withdrawn"] & lacks_id & _lacks_own_start(rows, ["station"]), text)
    # One download of a log may have the end that another left open.
    same_start = [rows["notice"], rows["station"], rows["start"]]
    closed_in = rows["table"].mask(is_open).groupby(same_start).transform("max").fillna(rows["table"])
    is_outdated = is_open & ~rows["withdrawn"] & (closed_in != rows["table"]) & (not context.keys.known_at)
    # Without an id, rows that say the same are one notice, unless other cells of their table tell them apart.
    said = pd.util.hash_pandas_object(rows[["start", "end", *context.keys.amounts]], index=False)
    copy = rows.groupby([said, "table", "station"])["content"].rank("dense").astype("uint64")
    rows = rows.assign(notice=rows["notice"].mask(lacks_id, (said + copy).astype("str")))[~is_outdated]
    # One id may cover several stations, each with revisions of its own. A withdrawal need name none of them.
    is_general = rows["withdrawn"] & (rows["station"] == "")
    for_each = rows[is_general].drop(columns="station").merge(rows[["notice", "station"]].drop_duplicates())
    rows = pd.concat([rows[~is_general], for_each]).sort_values("row", ignore_index=True)
    return rows.assign(notice=rows["notice"] + "/" + rows["station"])


def _lacks_own_start(rows: pd.DataFrame, within: list[str]) -> pd.Series:
    """Which rows have no start, or the same as another row with the same values in `within`."""
    return rows["start"].isna() | rows.duplicated([*within, "start"], keep=False)


def _without_repeats(rows: pd.DataFrame, context: NoticeContext) -> pd.DataFrame:
    """The rows with only the first published of those that say the same, as overlapping downloads do."""
    said = [*_TIE, "start", "end", "withdrawn", *context.keys.amounts]
    # Equal losses that another cell tells apart may be those of two turbines.
    rows["copy"] = rows.groupby([*said, "published", "table"], dropna=False)["content"].rank("dense")
    if context.keys.ties:
        said.append("copy")
    else:
        context.doubt_rows(rows, (rows["copy"] > 1) & ~rows["withdrawn"], _ties_advice(context))
    return rows.sort_values("known_at", kind="stable").drop_duplicates(said).sort_index()


def _are_revised(rows: pd.DataFrame, context: NoticeContext) -> pd.Series:
    """Which tied rows replace each other in the file's order. It degrades if any are not plainly parts."""
    # An available capacity and a limit do not compete.
    rivals = [*_TIE, "is_last", rows.get("limit", rows["start"]).isna()]
    before = rows.sort_values("start").groupby(rivals)[["start", "end", "published"]].shift().loc[rows.index]
    follows = before["start"].notna() & ~rows["is_last"]
    overlaps = follows & ~(before["end"] <= rows["start"])
    is_unordered = follows & rows["is_unnumbered"] & (not context.keys.known_at)
    doubtful = (
        is_unordered & (before["end"] != rows["start"])
        | overlaps & rows["is_unnumbered"] & (before["start"] == rows["start"])
        | overlaps & (before["published"] != rows["published"])
    )
    context.doubt_rows(rows, doubtful, _ties_advice(context))
    return rows["notice"].isin(rows["notice"][is_unordered & overlaps])


def _ties_advice(context: NoticeContext) -> str:
    """The text for rows whose order is open, with the line that settles it."""
    problem = "this row and another of its notice may be parts that all hold, or revisions of each other."
    return str(context.unsettled(problem, "ties", "parts", "last", "first"))


def _with_late_ends(rows: pd.DataFrame, live_origin: pd.Timestamp) -> pd.DataFrame:
    """Each row as a notice until further notice, and a revision to its true end once that has passed."""
    ended = rows["end"].clip(upper=live_origin)
    replaced = rows["replaced_at"].mask(ended < rows["replaced_at"], ended).fillna(ended)
    running = rows.assign(end=rows["end"].mask(rows["end"].notna()), replaced_at=replaced)
    both = pd.concat([running, rows.assign(known_at=ended)])
    return both[both["known_at"].notna() & ~(both["replaced_at"] <= both["known_at"])]
