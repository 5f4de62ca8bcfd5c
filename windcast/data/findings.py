"""What validation found, and the summary of a station's readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from windcast.config import Farm
from windcast.config.columns import LIMITS
from windcast.data.dataset import ALL_STATIONS
from windcast.errors import DataError
from windcast.findings import Finding, as_keys, at_station, findings_in
from windcast.storage.atomic import read_json, write_json


@dataclass(frozen=True)
class Validation:
    findings: list[Finding]
    results: list[dict[str, Any]]  # as Great Expectations gives them, one for each station and table

    def of(self, stations: Sequence[str]) -> "Validation":
        """What concerns these stations or the whole farm."""
        wanted, places = {*stations, ALL_STATIONS}, {"", *map(at_station, stations)}
        findings = [finding for finding in self.findings if finding.place in places]
        return Validation(findings, [result for result in self.results if result["station"] in wanted])

    def raise_errors(self) -> None:
        if errors := [str(finding) for finding in self.findings if finding.severity == "error"]:
            more = [f"... and {len(errors) - 5} more."] if len(errors) > 5 else []
            raise DataError("\n".join(errors[:5] + more))

    def save(self, path: Path) -> None:
        write_json(path, {"results": self.results, **as_keys(self.findings)})

    @classmethod
    def load(cls, path: Path) -> "Validation":
        stored = read_json(path)
        return cls(findings_in(stored), stored["results"])


def summarize(farm: Farm, station: str, rows: pd.DataFrame) -> dict[str, Any]:
    """What a user can hold against the export to see that it was read rightly."""
    capacity, known = farm.capacity_of(station), rows.dropna(subset="power")
    sound = known["power"][known["power"].between(*(capacity * share for share in LIMITS["power"]))]
    summary = {
        "first": rows["time"].min(),
        "last": rows["time"].max(),
        "mean_power": rows["power"].mean(),
        "capacity": capacity,
        "capacity_factor": sound.mean() / capacity if len(sound) else None,
        "days": known["time"].dt.tz_convert("UTC").dt.floor("h").nunique() / 24,
    }
    for key, ends in (("first_reading", known.head(1)), ("last_reading", known.tail(1))):
        readings = zip(ends["time"].dt.tz_convert("UTC"), ends["power"], strict=True)
        summary[key] = next(({"time": time, "power": power} for time, power in readings), None)
    return summary
