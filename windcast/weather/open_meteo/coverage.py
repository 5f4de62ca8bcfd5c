"""Brings a farm's archives up to date, and says what each of its weather sources covers."""

import pandas as pd

from windcast.config.farm import Farm
from windcast.config.references import ReferenceInput
from windcast.errors import ConfigError, DataError
from windcast.findings import Finding
from windcast.weather.open_meteo import fetching
from windcast.weather.open_meteo.fetching import NEW, Fetch, failures_of, fetch_span, measured_span
from windcast.weather.tables import read_source


def update_and_describe(
    farm: Farm, start: pd.Timestamp | None, end: pd.Timestamp | None
) -> tuple[list[dict], list[Finding]]:
    """A row for each source, with its `error` if it has one; and the findings."""
    fetches = _fetch(farm, start, end) if any(each.open_meteo for each in farm.weather_sources) else []
    rows, findings = [], []
    for source in (each for each in farm.weather_sources if not isinstance(each, ReferenceInput)):
        own = [fetch for fetch in fetches if fetch.source is source]
        row = {"name": source.name, "fetched": sum(fetch.fetched for fetch in own), "runs": 0}
        errors = list(map(str, failures_of(own)))
        try:
            weather = read_source(farm, source)
        except DataError as error:
            errors.append(str(error))
        else:
            row |= _covered(weather.frame, farm.timezone)
            findings += weather.findings
        rows.append(row | {"error": next(iter(errors), None)})
    return rows, findings


def _fetch(farm: Farm, start: pd.Timestamp | None, end: pd.Timestamp | None) -> list[Fetch]:
    if start is None or end is None:
        (first, last), now = measured_span(farm), fetching.now()
        start = first if start is None else start
        end = end or (last if start < last < now - NEW else now)
    if start > end:
        raise ConfigError(f"--from ({start}) must be before --to ({end}).")
    return fetch_span(farm, start, end, ask_again=True)


def _covered(frame: pd.DataFrame, zone: str) -> dict:
    issues, times = (frame[key].dropna().dt.tz_convert(zone) for key in ("issue_time", "time"))
    return {
        "runs": issues.nunique(),
        "late": issues[frame["received"].notna()].nunique() if "received" in frame else 0,
        "first": times.min(),
        "last": times.max(),
        "newest_run": issues.max() if len(issues) else None,
        "variables": [name for name in frame if name not in ("station", "issue_time", "time", "received")],
    }
