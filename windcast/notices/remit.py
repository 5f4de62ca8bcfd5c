"""Reads Elexon's REMIT messages, as its API gives them."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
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
    found, assets = [], set[str]()
    for station, path in files_of(source, farm.folder, context):
        try:
            messages = _messages_in(path)
        except DataError as error:
            context.refuse_file(error, station)
            continue
        assets.update(map(_asset_of, messages))
        own = [each for each in messages if not source.assets or _asset_of(each) in source.assets]
        found += [row | {"station": station} for message in own for row in _rows_of(message, path, context)]
    if source.assets and assets and not assets & set(source.assets):
        hint = suggest(next(iter(source.assets)), sorted(assets))
        text = f"no message is for the assets of {context.key('assets')}. {hint}"
        if hint.startswith("Did you mean"):
            context.degrade("unknown_station", "availability", text)
        else:
            context.note("availability", text)
    if not found:
        return pd.DataFrame()
    rows = pd.DataFrame(found).drop_duplicates()
    times = {key: pd.to_datetime(rows[key], utc=True).dt.as_unit("us") for key in _TIMES}
    in_farm_unit = rows[["unavailable", "normal"]].astype(float) * WATTS["MW"] / WATTS[farm.unit]
    rows = rows.assign(**times, **in_farm_unit, is_share=False)

    if isinstance(source.assets, dict):
        rows = rows.assign(station=rows["asset"].map(source.assets))
    normal = rows.groupby("asset")["normal"].max()
    if normal.sum() > 1.25 * sum(map(farm.capacity_of, stations)):
        raise DataError(
            f"The REMIT messages are for {normal.sum():,.6g} {farm.unit} in all, more than the farm has:"
            f" {', '.join(normal.index[:10])}. List its own under {context.key('assets')}."
        )
    return rows.reset_index(drop=True)


def _asset_of(message: dict[str, Any]) -> str:
    return str(message.get("assetId") or message.get("affectedUnit") or "")


def _rows_of(message: dict[str, Any], path: Path, context: Context) -> list[dict[str, Any]]:
    """A bad message costs only itself."""
    try:
        return list(_stretches(message))
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        cause = f"lacks {error}" if isinstance(error, KeyError) else f"cannot be read ({error})"
        advice = f"If it is another plant's, list your own under {context.key('assets')}."
        problem = f"the message {message.get('mrid')} of {_asset_of(message)} {cause}. {advice}"
        context.refuse_rows(str(path), problem, 1)
        return []


def _messages_in(path: Path) -> list[dict[str, Any]]:
    messages = []
    for content in contents_of(path):
        try:
            reply = json.loads(content.data)
            listed = reply.get("data", [reply]) if isinstance(reply, dict) else reply
            if listed and not any("mrid" in message for message in listed):
                raise ValueError("a message lacks 'mrid'")
            messages += [each for each in listed if each.get("messageType") != "OtherMarketInformation"]
        except (ValueError, TypeError, AttributeError, RecursionError) as error:
            raise DataError(
                f"{path} does not hold REMIT messages ({error}). For a table of notices, name its columns"
                " under availability: start, end, and available or limit."
            ) from None
    return messages


def _instant(text: object) -> datetime:
    moment = datetime.fromisoformat(str(text))
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _stretches(message: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A withdrawal declares nothing, but still replaces the revision before it."""
    normal = float(message["normalCapacity"])
    revision = {
        "notice": str(message["mrid"]),
        "revision": int(message["revisionNumber"]),
        "known_at": _instant(message["publishTime"]),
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
            "start": _instant(stretch["startTime"]),
            "end": _instant(stretch["endTime"]) if stretch.get("endTime") else None,
            "unavailable": lost,
        }
