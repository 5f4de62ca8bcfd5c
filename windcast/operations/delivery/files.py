"""Cuts a forecast into the files of one delivery: each with its path, its bytes and what it holds."""

import hashlib
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from windcast.config import Farm
from windcast.config.delivery import MAIN_HORIZON, Delivery, without_credentials
from windcast.config.quantities import parse_zone
from windcast.forecasting.fallbacks import MODEL
from windcast.operations.delivery.contents import file_contents, interval_starts
from windcast.operations.delivery.destination import Destination
from windcast.storage.names import safe_name


@dataclass(frozen=True)
class OutgoingFile:
    delivery: Delivery
    destination: Destination
    content: bytes = field(repr=False)
    origin: pd.Timestamp
    start: pd.Timestamp  # of the first step
    end: pd.Timestamp  # of the last step
    stations: list[str]
    sources: list[str]
    rows: int

    @property
    def day(self) -> date:
        return self.start.date()

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    @property
    def fell_back(self) -> bool:
        return self.sources != [MODEL]

    def lacks(self, column: str) -> bool:
        return self.delivery.columns is not None and column not in self.delivery.columns

    def summary(self) -> dict[str, Any]:
        return {
            "to": str(self.destination),
            "delivery": without_credentials(self.delivery.to),
            "origin": self.origin.isoformat(),
            "day": self.day.isoformat(),
            "end": self.end.isoformat(),
            "stations": self.stations,
            "rows": self.rows,
            "fallback": self.fell_back,
            "sources": self.sources,
            "sha256": self.sha256,
        }


def outgoing_files(farm: Farm, delivery: Delivery, table: pd.DataFrame) -> list[OutgoingFile]:
    """One file, or one for each station if the path has {station}."""
    if not delivery.has_placeholder("station"):
        return [_file(farm, delivery, table)]
    return [_file(farm, delivery, rows) for _, rows in table.groupby("station", sort=False)]


class _Origin:
    """In a path: UTC, which never repeats an hour; with a layout, the time in the file's zone."""

    def __init__(self, instant: pd.Timestamp) -> None:
        self.instant = instant

    def __format__(self, layout: str) -> str:
        return self.instant.strftime(layout) if layout else f"{self.instant.tz_convert('UTC'):%Y%m%dT%H%MZ}"


def _file(farm: Farm, delivery: Delivery, rows: pd.DataFrame) -> OutgoingFile:
    origin, stations = rows["origin"].iloc[0], list(rows["station"].unique())
    starts = interval_starts(farm, rows)
    start, end = starts.min(), starts.max() + farm.forecast.step
    names = {"farm": farm.name, "horizon": farm.horizon_name or MAIN_HORIZON, "station": stations[0]}
    path = delivery.to.format(
        **{key: safe_name(name) for key, name in names.items()},
        day=start.date(),
        origin=_Origin(origin.tz_convert(parse_zone(delivery.timezone or farm.timezone))),
    )
    content, sources = file_contents(farm, delivery, rows), sorted(rows["source"].unique())
    destination = Destination.of(path, farm.folder)
    return OutgoingFile(delivery, destination, content, origin, start, end, stations, sources, len(rows))
