"""The questions that we put to Open-Meteo, and its answers as rows in SI units."""

from typing import Any

import numpy as np
import pandas as pd

from windcast.config.open_meteo import OpenMeteo, WeatherModel
from windcast.reading.units import in_standard_unit
from windcast.weather.open_meteo.archive import Archive, history_kind
from windcast.weather.open_meteo.client import Client, OutageError, ServiceError
from windcast.weather.open_meteo.variables import Column, latest_issue, names_at

ZERO_CELSIUS, MOST_PREVIOUS_DAYS = 273.15, 7
_ENDPOINTS = {
    "previous_runs": "previous-runs-api",
    "historical_forecast": "historical-forecast-api",
    "reanalysis": "archive-api",
}


def now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC").as_unit("us")


def fetch_run(
    client: Client, settings: OpenMeteo, archive: Archive, issue: pd.Timestamp
) -> pd.DataFrame | None:
    """None if the service does not have it."""
    query = {"run": f"{issue:%Y-%m-%dT%H:%M}", "forecast_hours": 24 * settings.days + 1}
    rows = _ask(
        client, "single-runs-api", settings, archive, query, names_at(settings.facts.heights), settings.days
    )
    # No reply names its run. A server that ignores `run` gives its newest values, which would leak.
    if rows is not None and rows["time"].min() != issue:
        raise ServiceError(
            f"{client.address('single-runs-api')} was asked for the run of {issue:%Y-%m-%d %H:%M} and answers"
            f" from {rows['time'].min():%Y-%m-%d %H:%M}. It must serve single runs; check the base URL."
        )
    return None if rows is None else rows.assign(issue_time=issue.as_unit("us"))


def fetch_month(
    client: Client, settings: OpenMeteo, archive: Archive, last: pd.Timestamp
) -> pd.DataFrame | None:
    """The history of the month of `last`, up to that day. None if the service has none."""
    kind, names = history_kind(settings), names_at(settings.facts.heights)
    query = {"start_date": f"{last:%Y-%m}-01", "end_date": f"{last:%Y-%m-%d}"}
    if kind == "previous_runs":  # never day 0, which is stitched
        days = range(1, min(settings.days, MOST_PREVIOUS_DAYS + 1))
        names = [f"{name}_previous_day{day}" for day in days for name in names]
    elif kind == "reanalysis":
        names = names_at(WeatherModel().heights)
        query["models"] = "era5" if settings.has_runs else settings.model
    return _ask(client, _ENDPOINTS[kind], settings, archive, query, names, last.day)


def _ask(
    client: Client,
    endpoint: str,
    settings: OpenMeteo,
    archive: Archive,
    query: dict[str, Any],
    names: list[str],
    days: int,
) -> pd.DataFrame | None:
    place = {"latitude": archive.latitude, "longitude": archive.longitude, "cell_selection": settings.cell}
    what = {"models": settings.model, "hourly": ",".join(names), "wind_speed_unit": "ms", "timezone": "GMT"}
    reply = client.get(endpoint, place | what | query, calls=max(1, len(names) / 10 * max(1, days / 14)))
    if reply is None:
        return None
    try:
        rows = _rows(reply, names)
    except (LookupError, ValueError, TypeError, AttributeError) as error:
        raise OutageError(f"Open-Meteo's reply is not what was asked for ({type(error).__name__}).") from None
    return rows.assign(fetched=now()) if len(rows) else None


def _rows(reply: dict[str, Any], asked: list[str]) -> pd.DataFrame:
    """The hours that have wind. `issue_time` is known here only for previous runs."""
    hourly = reply["hourly"]
    offset = pd.Timedelta(seconds=reply["utc_offset_seconds"])
    times = (pd.to_datetime(pd.Series(hourly["time"]), format="ISO8601", utc=True) - offset).dt.as_unit("us")
    by_day: dict[int, dict[str, Any]] = {}
    for column in filter(None, map(Column.parse, [name for name in asked if name in hourly])):
        unit = reply["hourly_units"][column.name]
        values, _ = in_standard_unit(column.variable, np.array(hourly[column.name], dtype=float), unit)
        values = {"temperature": values + ZERO_CELSIUS, "pressure": values * 100}.get(column.variable, values)
        by_day.setdefault(column.days_before, {})[column.variable] = values
    rows = pd.concat(
        pd.DataFrame(
            {"issue_time": latest_issue(times, day).where([day > 0] * len(times)), "time": times} | each
        )
        for day, each in by_day.items()
    )
    return rows[rows.filter(like="wind_speed").notna().any(axis="columns")]
