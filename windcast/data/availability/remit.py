"""Reads Elexon's REMIT messages, as its API gives them."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from windcast.config import Farm
from windcast.config.availability import NoticeSource
from windcast.config.quantities import WATTS
from windcast.data.reading.context import Context
from windcast.data.reading.files import files_of
from windcast.data.reading.formats.archives import contents_of
from windcast.errors import ConfigError, DataError, suggest

_WITHDRAWN = ("dismissed", "withdrawn", "cancelled")
_TIMES = ("known_at", "start", "end")


def read_remit(farm: Farm, source: NoticeSource, context: Context, stations: list[str]) -> pd.DataFrame:
    """A row for each stretch of each revision. What is `unavailable` adds up over the assets."""
    if farm.unit not in WATTS:
        raise ConfigError("REMIT messages are in MW, but capacity is in pu. Give capacity in kW or MW.")
    found = [
        row | {"station": station}
        for station, path in files_of(source, farm.folder)
        for row in _rows_in(path)
    ]
    if not found:
        return pd.DataFrame()
    rows = pd.DataFrame(found).drop_duplicates()
    try:
        times = {
            key: pd.to_datetime(rows[key], utc=True, format="ISO8601").dt.as_unit("us") for key in _TIMES
        }
    except ValueError as error:
        raise DataError(f"availability: a REMIT message has a time that cannot be read: {error}") from None
    in_farm_unit = rows[["unavailable", "normal"]].astype(float) * WATTS["MW"] / WATTS[farm.unit]
    rows = rows.assign(**times, **in_farm_unit, is_share=False)

    if source.assets and not rows["asset"].isin(list(source.assets)).any():
        hint = suggest(next(iter(source.assets)), rows["asset"].unique())
        context.note("availability", f"no message is for the assets of {context.key('assets')}. {hint}")
    rows = rows[rows["asset"].isin(list(source.assets))] if source.assets else rows
    if isinstance(source.assets, dict):
        rows = rows.assign(station=rows["asset"].map(source.assets))
    normal = rows.groupby("asset")["normal"].max()
    if normal.sum() > 1.25 * sum(map(farm.capacity_of, stations)):
        raise DataError(
            f"The REMIT messages are for {normal.sum():,.6g} {farm.unit} in all, more than the farm has:"
            f" {', '.join(normal.index[:10])}. List its own under {context.key('assets')}."
        )
    return rows.reset_index(drop=True)


def _rows_in(path: Path) -> Iterator[dict[str, Any]]:
    for content in contents_of(path):
        try:
            reply = json.loads(content.data)
            messages = reply.get("data", [reply]) if isinstance(reply, dict) else reply
            for message in messages:
                if message.get("messageType") != "OtherMarketInformation":
                    yield from _stretches(message)
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            cause = f"a message lacks {error}" if isinstance(error, KeyError) else error
            raise DataError(
                f"{path} does not hold REMIT messages ({cause}). For a table of notices, name its columns"
                " under availability: start, end, and available or limit."
            ) from None


def _stretches(message: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A withdrawal declares nothing, but still replaces the revision before it."""
    normal = float(message["normalCapacity"])
    revision = {
        "notice": str(message["mrid"]),
        "revision": int(message["revisionNumber"]),
        "known_at": str(message["publishTime"]),
        "asset": str(message.get("assetId") or message["affectedUnit"]),
        "normal": normal,
    }
    withdrawn = str(message.get("eventStatus")).lower() in _WITHDRAWN
    profile = message.get("outageProfile") or [
        {
            "startTime": message["eventStartTime"],
            "endTime": message.get("eventEndTime"),
            "capacity": message["availableCapacity"],
        }
    ]
    for stretch in profile:
        lost = 0.0 if withdrawn else max(normal - float(stretch["capacity"]), 0.0)
        yield revision | {
            "start": str(stretch["startTime"]),
            "end": stretch.get("endTime"),
            "unavailable": lost,
        }
