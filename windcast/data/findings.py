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
# By the days measured: a short spell can be calm or stormy throughout.
_PLAUSIBLE_FACTORS = {60: (0.08, 0.70), 20: (0.06, 0.80), 5: (0.05, 0.90), 2: (0.01, 0.98), 0: (-1.0, 2.0)}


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


def capacity_factor_warning(station: str, summary: dict[str, Any]) -> str | None:
    factor, days = summary["capacity_factor"], summary["days"]
    low, high = next(limits for least, limits in _PLAUSIBLE_FACTORS.items() if days >= least)
    if factor is None or low <= factor <= high:
        return None
    return (
        f"Station {station}: the capacity factor is {factor:.1%}, which is implausible for wind over"
        f" {days:,.0f} days ({low:.0%} to {high:.0%}). Check measurements.power, measurements.unit and"
        " capacity."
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
