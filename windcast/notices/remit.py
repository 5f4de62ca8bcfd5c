"""Opens Elexon's REMIT messages, as its API gives them, as a table of notices."""

import json

import pandas as pd

from windcast.config.availability import NoticeSource
from windcast.errors import DataError
from windcast.notices.tables import NoticeContext
from windcast.reading.archives import Content
from windcast.reading.formats import table_of
from windcast.reading.power import power_factor
from windcast.reading.table import Table

LABELS = {"asset": "asset", "normal": "normalCapacity"}


def as_table_source(source: NoticeSource) -> NoticeSource:
    """The source with the keys that read the table of `open_messages`."""
    keys = {
        "start": "startTime",
        "end": "endTime",
        "known_at": "publishTime",
        "notice": "mrid",
        "revision": "revisionNumber",
        "status": "eventStatus",
        "statuses": {"Inactive": "holds"} | source.statuses,
        "unavailable": "lost",
        "unit": "MW",
        "timezone": "UTC",
        "ties": "parts",
        "station": "station" if isinstance(source.assets, dict) else None,
        "only_rows": source.only_rows | ({"asset": list(source.assets)} if source.assets else {}),
    }
    return source.model_copy(update=keys)


def open_messages(content: Content, wanted: list[str], context: NoticeContext) -> Table:
    """A row for each stretch of each message's profile, or for the whole event if it has none."""
    try:
        reply = json.loads(content.data)
        messages = reply.get("data", [reply]) if isinstance(reply, dict) else reply
        if messages and not any("mrid" in message for message in messages):
            raise ValueError("a message lacks 'mrid'")
        rows = pd.DataFrame(
            {
                "asset": message.get("assetId") or message.get("affectedUnit"),
                "startTime": message.get("eventStartTime"),
                "endTime": message.get("eventEndTime"),
                "capacity": message.get("availableCapacity"),
            }
            | message
            | stretch
            for message in messages
            if message.get("messageType") != "OtherMarketInformation"
            for stretch in message.get("outageProfile") or [{}]
        )
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise DataError(
            f"{content.label} does not hold REMIT messages ({error}). For a table of notices, name its"
            " columns under availability: start, end, and available or limit."
        ) from None
    rows = rows.reindex(columns=rows.columns.union([*wanted, "capacity", "revisionNumber", "eventStatus"]))
    lost = pd.to_numeric(rows["normalCapacity"], "coerce") - pd.to_numeric(rows["capacity"], "coerce")
    rows["lost"] = lost.clip(lower=0)
    if context.keys.station:
        rows["station"] = rows["asset"].map(context.keys.assets)
    return table_of(rows.drop(columns="outageProfile", errors="ignore"), content.label)


def checked(rows: pd.DataFrame, capacity: float, context: NoticeContext) -> pd.DataFrame:
    """The rows that state their capacities. It refuses units that are together larger than the farm."""
    advice = f"List the farm's own units under {context.key('assets')}."
    lacking = rows["unavailable"].isna() & ~rows["withdrawn"]
    problem = f"the message {rows['notice'][lacking].min()} lacks its normal or available capacity. {advice}"
    rows = context.without(rows, lacking, problem)
    normal = pd.to_numeric(rows["normal"], errors="coerce").groupby(rows["asset"]).max()
    if normal.sum() * power_factor("MW", context.farm, capacity) > 1.25 * capacity:
        raise DataError(
            f"The REMIT messages are for {normal.sum():,.6g} MW in all, more than the farm has:"
            f" {', '.join(normal.index[:10])}. {advice}"
        )
    return rows
