"""Words that the findings of forecasts, deliveries and monitoring share."""

from collections.abc import Sequence

from windcast.findings import Finding

STATIONS_NAMED = 10


def listed(stations: Sequence[str]) -> str:
    """The stations for a sentence, such as "stations T1, T2"."""
    more = f" and {len(stations) - STATIONS_NAMED} more" if len(stations) > STATIONS_NAMED else ""
    return f"station{'s' * (len(stations) > 1)} {', '.join(stations[:STATIONS_NAMED])}{more}"


def at_horizon(finding: Finding, horizon: str | None) -> Finding:
    """The finding with a further horizon in front of its place. The main horizon is not named."""
    return finding.within(f"Horizon {horizon}") if horizon else finding
