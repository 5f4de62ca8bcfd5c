"""Brings a farm's archives up to date, and says what each of its weather sources covers."""

import pandas as pd

from windcast.config import Farm
from windcast.config.references import ReferenceInput
from windcast.errors import ConfigError, DataError
from windcast.findings import Finding
from windcast.weather.open_meteo import fetching
from windcast.weather.tables import read_source


def update_and_describe(
    farm: Farm, start: pd.Timestamp | None, end: pd.Timestamp | None
) -> tuple[list[dict], list[Finding]]:
    """A row for each source, with its `error` if it has one; and the findings."""
    fetches = []
    if any(source.open_meteo for source in farm.weather_sources):
        if not (start and end):
            first, last = fetching.measured_span(farm)
            now = fetching.now()
            start = start or first
            end = end or (last if start < last < now - fetching.NEW else now)
        if start > end:
            raise ConfigError(f"--from ({start}) must be before --to ({end}).")
        fetches = fetching.fetch_span(farm, start, end, ask_again=True)
    rows = []
    findings = []
    for source in farm.weather_sources:
        if isinstance(source, ReferenceInput):
            continue
        own = [fetch for fetch in fetches if fetch.name == source.name]
        row = {"name": source.name, "fetched": sum(fetch.fetched for fetch in own), "runs": 0}
        try:
            frame, found = read_source(farm, source)
            row |= _covered(frame, farm.timezone)
            findings += found
        except DataError as error:
            row["error"] = str(error)
        for failure in fetching.failures_of(own):  # it is the cause of any error in reading
            row["error"] = str(failure)
        rows.append(row)
    return rows, findings


def _covered(frame: pd.DataFrame, zone: str) -> dict:
    issues = frame["issue_time"].dropna().dt.tz_convert(zone)
    times = frame["time"].dt.tz_convert(zone)
    return {
        "runs": issues.nunique(),
        "late": issues[frame["received"].notna()].nunique() if "received" in frame else 0,
        "first": times.min(),
        "last": times.max(),
        "newest_run": max(issues.unique(), default=None),
        "variables": [name for name in frame if name not in ("station", "issue_time", "time", "received")],
        "error": None,
    }
