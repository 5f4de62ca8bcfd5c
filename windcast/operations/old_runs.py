"""The findings about weather runs that are overdue."""

from collections.abc import Iterator

from windcast.findings import Finding, degraded
from windcast.operations.messages import listed
from windcast.weather.freshness import RunUsed


def about_runs(used: dict[str, list[RunUsed]]) -> Iterator[Finding]:
    """A finding for each overdue run among those that the stations used."""
    for run in dict.fromkeys(run for runs in used.values() for run in runs if run.overdue):
        stations = listed([station for station in used if run in used[station]])
        state = "none of its runs covers this forecast."
        if run.issue_time:
            issued, age = run.issue_time.isoformat(timespec="minutes"), run.age_hours
            state = f"the forecast uses its old run of {issued}, issued {age:.3g} hours before the origin."
        yield degraded("overdue_run", f"Weather source {run.source!r} is overdue for {stations}: {state}")
