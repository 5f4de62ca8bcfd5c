"""What validation found, and the summary of a station's readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from windcast.config import Farm
from windcast.data.columns import LIMITS
from windcast.data.dataset import ALL_STATIONS
from windcast.data.readings import Readings
from windcast.errors import DataError
from windcast.findings import Finding, as_keys, at_station, error, findings_in
from windcast.storage.atomic import read_json, write_json

SPIKES_ALLOWED = 0.02  # more readings than this far above capacity mean a wrong unit, not a faulty sensor
# By the days measured: a short spell can be calm or stormy throughout.
_PLAUSIBLE_FACTORS = {60: (0.08, 0.70), 20: (0.06, 0.80), 5: (0.05, 0.90), 2: (0.01, 0.98), 0: (-1.0, 2.0)}


@dataclass(frozen=True)
class Validation:
    findings: list[Finding]
    results: list[dict[str, Any]]  # as Great Expectations gives them, one for each station and table

    def of(self, stations: Sequence[str]) -> "Validation":
        """What concerns these stations or the whole farm."""
        wanted, places = {*stations, ALL_STATIONS}, {"", *map(at_station, stations)}
        findings = [finding for finding in self.findings if finding.place in places]
        return Validation(findings, [result for result in self.results if result["station"] in wanted])

    def messages(self, severity: str) -> list[str]:
        return [
            str(finding)
            for finding in self.findings
            if (finding.severity == "error") == (severity == "error")
        ]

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
        error("wrong_unit", wrong_unit_message(farm, station, rows), at_station(station))
        for station, rows in readings.measurements.groupby("station", sort=False)
        if station in stations
        and (rows["power"].dropna() > LIMITS["power"][1] * farm.capacity_of(station)).mean() > SPIKES_ALLOWED
    ]
    Validation(findings, []).raise_errors()
