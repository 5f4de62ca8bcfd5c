"""The findings about weather runs that are overdue."""

from collections.abc import Mapping, Sequence

from windcast.findings import Finding, degraded
from windcast.operations.messages import listed
from windcast.weather.freshness import RunUsed


def about_runs(used: Mapping[str, Sequence[RunUsed]]) -> list[Finding]:
    """From each station's runs; stations that share an overdue one share its finding."""
    stations: dict[RunUsed, list[str]] = {}
    for station, runs in used.items():
        for run in runs:
            if run.overdue:
                stations.setdefault(run, []).append(station)
    return [
        degraded(
            "overdue_run", f"Weather source {run.source!r} is overdue for {listed(names)}: {_state(run)}"
        )
        for run, names in stations.items()
    ]


def _state(run: RunUsed) -> str:
    if run.issue_time is None:
        return "none of its runs covers this forecast."
    issued = run.issue_time.isoformat(timespec="minutes")
    return f"the forecast uses its old run of {issued}, issued {run.age_hours:.3g} hours before the origin."
