"""What validation found, and the summary of a station's readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from windcast.config import Farm
from windcast.config.columns import LIMITS
from windcast.errors import DataError
from windcast.findings import Finding, as_keys, at_station, findings_in
from windcast.reading.context import ALL_STATIONS
from windcast.storage.atomic import read_json, write_json


@dataclass(frozen=True)
class Validation:
    findings: list[Finding]
    results: list[dict]  # as Great Expectations gives them, one for each station and table

    def of(self, stations: Sequence[str]) -> "Validation":
        """What concerns these stations or the whole farm."""
        wanted = {*stations, ALL_STATIONS}
        places = {"", *map(at_station, stations)}
        findings = [finding for finding in self.findings if finding.place in places]
        return Validation(findings, [result for result in self.results if result["station"] in wanted])

    def raise_errors(self) -> None:
        """Stops with the first five errors, if there are any."""
        errors = [str(finding) for finding in self.findings if finding.severity == "error"]
        if len(errors) > 5:
            errors[5:] = [f"... and {len(errors) - 5} more."]
        if errors:
            raise DataError("\n".join(errors))

    def save(self, path: Path) -> None:
        write_json(path, {"results": self.results, **as_keys(self.findings)})

    @classmethod
    def load(cls, path: Path) -> "Validation":
        stored = read_json(path)
        return cls(findings_in(stored), stored["results"])


def summarize(farm: Farm, station: str, rows: pd.DataFrame) -> dict:
    """A station's span, mean and first and last readings, which a user can hold against the export."""
    capacity = farm.capacity_of(station)
    known = rows.dropna(subset="power")
    known["time"] = known["time"].dt.tz_convert("UTC")
    sound = known["power"][known["power"].between(*(capacity * share for share in LIMITS["power"]))]
    readings = known[["time", "power"]]
    return {
        "first": rows["time"].min(),
        "last": rows["time"].max(),
        "mean_power": rows["power"].mean(),
        "capacity": capacity,
        "capacity_factor": sound.mean() / capacity if len(sound) else None,
        "days": known["time"].dt.floor("h").nunique() / 24,
        "first_reading": readings.iloc[0].to_dict() if len(known) else None,
        "last_reading": readings.iloc[-1].to_dict() if len(known) else None,
    }
