"""The warnings about weather runs that are overdue."""

from collections.abc import Mapping, Sequence

from windcast.data.weather.freshness import RunUsed
from windcast.operations.messages import listed


def about_runs(used: Mapping[str, Sequence[RunUsed]]) -> list[str]:
    """From each station's runs; stations that share an overdue one share its warning."""
    stations: dict[RunUsed, list[str]] = {}
    for station, runs in used.items():
        for run in runs:
            if run.overdue:
                stations.setdefault(run, []).append(station)
    return [
        f"Weather source {run.source!r} is overdue for {listed(names)}: {_state(run)}"
        for run, names in stations.items()
    ]


def _state(run: RunUsed) -> str:
    if run.issue_time is None:
        return "none of its runs covers this forecast."
    issued = run.issue_time.isoformat(timespec="minutes")
    return f"the forecast uses its old run of {issued}, issued {run.age_hours:.3g} hours before the origin."
