"""Cuts a forecast into the files of one delivery: each with its path, its bytes and what it holds."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.delivery import MAIN_HORIZON, Delivery, without_credentials
from windcast.config.forecast import TOTAL
from windcast.config.quantities import parse_zone
from windcast.findings import Finding, concerning, troubles
from windcast.forecasting.fallbacks import MODEL
from windcast.operations.delivery.contents import file_contents, interval_starts
from windcast.operations.delivery.destination import Destination
from windcast.operations.forecasting import LiveForecast
from windcast.storage.names import safe_name

ID_LENGTH = 12  # of a file's SHA-256
Record = dict[str, Any]


@dataclass(frozen=True)
class OutgoingFile:
    delivery: Delivery
    destination: Destination
    content: bytes = field(repr=False)
    about: Record  # what its record says, but for how and when the sending ended

    def lacks(self, column: str) -> bool:
        return self.delivery.columns is not None and column not in self.delivery.columns


def outgoing_files(
    farm: Farm, delivery: Delivery, live: LiveForecast, rows: pd.DataFrame, findings: Sequence[Finding]
) -> list[OutgoingFile]:
    """One file of these `rows` of `live`, or one for each station if the path has {station}."""
    by_station = delivery.has_placeholder("station")
    parts = [own for _, own in rows.groupby("station", sort=False)] if by_station else [rows]
    return [_file(farm, delivery, live, part, findings) for part in parts]


def destination_of(
    farm: Farm, delivery: Delivery, station: str, origin: pd.Timestamp, start: pd.Timestamp
) -> Destination:
    names = {"farm": farm.name, "horizon": farm.horizon_name or MAIN_HORIZON, "station": station}
    path = delivery.to.format(
        **{key: safe_name(name) for key, name in names.items()},
        day=start.date(),
        origin=_Origin(origin.tz_convert(parse_zone(delivery.timezone or farm.timezone))),
    )
    return Destination.of(path, farm.folder, delivery.timeout)


class _Origin:
    """In a path: UTC, which never repeats an hour; with a layout, the time in the file's zone."""

    def __init__(self, instant: pd.Timestamp) -> None:
        self.instant = instant

    def __format__(self, layout: str) -> str:
        return self.instant.strftime(layout) if layout else f"{self.instant.tz_convert('UTC'):%Y%m%dT%H%MZ}"


def _file(
    farm: Farm, delivery: Delivery, live: LiveForecast, rows: pd.DataFrame, findings: Sequence[Finding]
) -> OutgoingFile:
    origin, stations = rows["origin"].iloc[0], list(rows["station"].unique())
    starts, sources = interval_starts(farm, rows), sorted(rows["source"].unique())
    content = file_contents(farm, delivery, rows)
    digest = hashlib.sha256(content).hexdigest()
    destination = destination_of(farm, delivery, stations[0], origin, starts.min())
    about = {
        "id": digest[:ID_LENGTH],
        "farm": farm.name,
        "horizon": farm.horizon_name,
        "delivery": without_credentials(delivery.to),
        "to": str(destination),
        "account": destination.account,
        "origin": origin.isoformat(),
        "day": starts.min().date().isoformat(),
        "start": starts.min().isoformat(),
        "end": (starts.max() + farm.forecast.step).isoformat(),
        "stations": stations,
        "rows": len(rows),
        "unit": delivery.unit or farm.unit,
        "models": {name: model for name, model in live.models.items() if {name, TOTAL} & set(stations)},
        "hindsight": live.hindsight,
        "fallback": sources != [MODEL],
        "sources": sources,
        "quality": {name: _quality(name, own, findings) for name, own in rows.groupby("station", sort=False)},
        "sha256": digest,
    }
    return OutgoingFile(delivery, destination, content, about)


def _quality(station: str, rows: pd.DataFrame, findings: Sequence[Finding]) -> Record:
    """What a later forecast of the station is held against.

    `sources` has each run of rows as its source and length, `restricted` the positions of the rows under an
    outage or limit, and `troubles` the kinds of the findings that made it degraded.
    """
    restricted = rows["possible"].notna() if "possible" in rows else []
    return {
        "sources": [[source, len(list(run))] for source, run in groupby(rows["source"])],
        "restricted": np.flatnonzero(restricted).tolist(),
        "troubles": sorted({each.kind for each in troubles(findings) if _bears_on(each, station)}),
    }


def _bears_on(finding: Finding, station: str) -> bool:
    return station == TOTAL or (finding.kind != "no_total" and bool(concerning([station], [finding])))
