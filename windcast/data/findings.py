"""What validation found: errors, which stop a run, and warnings."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from windcast.config import Farm
from windcast.data.columns import LIMITS
from windcast.data.dataset import ALL_STATIONS
from windcast.data.readings import Readings
from windcast.errors import DataError
from windcast.storage.atomic import read_json, write_json

SPIKES_ALLOWED = 0.02  # more readings than this far above capacity mean a wrong unit, not a faulty sensor


@dataclass(frozen=True)
class Finding:
    station: str
    severity: Literal["error", "warning"]
    message: str

    def __str__(self) -> str:
        return self.message if self.station == ALL_STATIONS else f"Station {self.station}: {self.message}"


@dataclass(frozen=True)
class Validation:
    findings: list[Finding]
    results: list[dict[str, Any]]  # as Great Expectations gives them, one for each station and table

    def of(self, stations: Sequence[str]) -> "Validation":
        wanted = {*stations, ALL_STATIONS}
        findings = [finding for finding in self.findings if finding.station in wanted]
        return Validation(findings, [result for result in self.results if result["station"] in wanted])

    def messages(self, severity: str) -> list[str]:
        return [str(finding) for finding in self.findings if finding.severity == severity]

    def raise_errors(self) -> None:
        if errors := self.messages("error"):
            more = [f"... and {len(errors) - 5} more."] if len(errors) > 5 else []
            raise DataError("\n".join(errors[:5] + more))

    def save(self, path: Path) -> None:
        write_json(path, asdict(self))

    @classmethod
    def load(cls, path: Path) -> "Validation":
        stored = read_json(path)
        return cls([Finding(**finding) for finding in stored["findings"]], stored["results"])


def wrong_unit_message(farm: Farm, station: str, rows: pd.DataFrame) -> str:
    peak = rows.loc[rows["power"].fillna(0).idxmax()]
    return (
        f"Power is far above the capacity of {farm.capacity_of(station):g} {farm.unit}: it reaches"
        f" {peak['power']:,.6g} {farm.unit} at {peak['time']:%Y-%m-%d %H:%M} UTC. Check measurements.unit"
        f" (now {farm.measurements.unit}) and capacity."
    )


def require_right_unit(farm: Farm, readings: Readings, stations: Sequence[str]) -> None:
    """The suite's unit check alone, for a live forecast, which cannot wait for Great Expectations."""
    findings = [
        Finding(station, "error", wrong_unit_message(farm, station, rows))
        for station, rows in readings.measurements.groupby("station", sort=False)
        if station in stations
        and (rows["power"].dropna() > LIMITS["power"][1] * farm.capacity_of(station)).mean() > SPIKES_ALLOWED
    ]
    Validation(findings, []).raise_errors()
