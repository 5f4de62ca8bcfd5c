"""What a run has to say beside its result. Exit codes, `status`, webhooks and tags all derive from it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, get_args

Severity = Literal["error", "degraded", "note"]  # worst first
EXIT_DEGRADED = 3
STATIONS_NAMED = 10


@dataclass(frozen=True)
class Finding:
    """One thing that a run has noticed.

    A `note` changes no number. With `degraded` there is a result, but not the one that a healthy farm gets.
    With an `error` there is none.
    """

    kind: str  # a short name that programs can rely on, such as "fallback"
    severity: Severity
    place: str  # a station, a file and row, or a key of the farm file; empty for the whole run
    text: str

    def __str__(self) -> str:
        return f"{self.place}: {self.text}" if self.place else self.text

    def within(self, place: str) -> "Finding":
        """The same finding, with a wider place such as its farm in front of its own."""
        return replace(self, place=f"{place}: {self.place}" if self.place else place)


def note(kind: str, text: str, place: str = "") -> Finding:
    return Finding(kind, "note", place, text)


def degraded(kind: str, text: str, place: str = "") -> Finding:
    return Finding(kind, "degraded", place, text)


def error(kind: str, text: str, place: str = "") -> Finding:
    return Finding(kind, "error", place, text)


def at_station(station: str) -> str:
    """The `place` of a finding about one station."""
    return f"Station {station}"


def concerning(stations: Sequence[str], findings: Iterable[Finding]) -> list[Finding]:
    """The findings, without those about a station that is not among `stations`. If none is named, all."""
    own = tuple(f"{at_station(station)}: " for station in stations)
    return [
        each
        for each in findings
        if not own or not each.place.startswith(at_station("")) or f"{each.place}: ".startswith(own)
    ]


def worst_first(findings: Iterable[Finding]) -> list[Finding]:
    """Each finding once. Those of one severity keep their order."""
    return sorted(dict.fromkeys(findings), key=lambda finding: get_args(Severity).index(finding.severity))


def troubles(findings: Iterable[Finding]) -> list[Finding]:
    """The findings that are more than notes, worst first."""
    return [finding for finding in worst_first(findings) if finding.severity != "note"]  # worst first


def as_keys(findings: Iterable[Finding]) -> dict[str, Any]:
    """The keys that every result has: `findings`, their texts as `warnings`, and whether it is `degraded`."""
    ordered = worst_first(findings)
    return {
        "degraded": bool(troubles(ordered)),
        "findings": [asdict(finding) for finding in ordered],
        "warnings": [str(finding) for finding in ordered],
    }


def findings_in(result: Mapping[str, Any]) -> list[Finding]:
    """The findings of a result, or of a stored file, that has the keys of `as_keys`."""
    return [Finding(**fields) for fields in result.get("findings", [])]


def listed(stations: Sequence[str]) -> str:
    """The stations for a sentence, such as "stations T1, T2"."""
    more = f" and {len(stations) - STATIONS_NAMED} more" if len(stations) > STATIONS_NAMED else ""
    return f"station{'s' * (len(stations) > 1)} {', '.join(stations[:STATIONS_NAMED])}{more}"


def at_horizon(finding: Finding, horizon: str | None) -> Finding:
    """The finding with a further horizon in front of its place. The main horizon is not named."""
    return finding.within(f"Horizon {horizon}") if horizon else finding


def counted(number: float, noun: str) -> str:
    """The number with its noun, such as '1 row' or '1,200 rows'."""
    return f"{number:,.0f} {noun}{'' if number == 1 else 's'}"
