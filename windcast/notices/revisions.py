"""Tells the parts of a notice from its revisions and from repeats, and says when each was the current one."""

import pandas as pd

from windcast.notices.tables import NoticeContext
from windcast.reading.context import TABLE_ROWS

_TIE = ["notice", "revision"]


def with_replacements(rows: pd.DataFrame, context: NoticeContext) -> pd.DataFrame:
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


def with_late_ends(rows: pd.DataFrame, live_origin: pd.Timestamp) -> pd.DataFrame:
    """Each row as a notice until further notice, and a revision to its true end once that has passed."""
    ended = rows["end"].clip(upper=live_origin)
    replaced = rows["replaced_at"].mask(ended < rows["replaced_at"], ended).fillna(ended)
    running = rows.assign(end=rows["end"].mask(rows["end"].notna()), replaced_at=replaced)
    both = pd.concat([running, rows.assign(known_at=ended)])
    return both[both["known_at"].notna() & ~(both["replaced_at"] <= both["known_at"])]
