"""The questions that we put to Open-Meteo, and its answers as rows in SI units."""

from collections import defaultdict
from dataclasses import dataclass

import pandas as pd

from windcast.config.open_meteo import OpenMeteo, WeatherModel
from windcast.reading.clocks import DAY
from windcast.reading.units import in_standard_unit
from windcast.weather.open_meteo.archive import Archive
from windcast.weather.open_meteo.client import Client, OutageError, ServiceError
from windcast.weather.open_meteo.variables import Column, latest_issue

PUBLISHED_WITHIN = 2 * DAY  # of its start, all parts of a run are there
MOST_PREVIOUS_DAYS = 7
_ENDPOINTS = {
    "previous_runs": "previous-runs-api",
    "historical_forecast": "historical-forecast-api",
    "reanalysis": "archive-api",
}


def now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC").as_unit("us")


@dataclass
class Queries:
    """For one model at one point. Each gives None for what the service does not have."""

    client: Client
    settings: OpenMeteo
    archive: Archive

    def whole_run(self, issue: pd.Timestamp) -> pd.DataFrame | None:
        """The service publishes a run in parts, and one that is half there counts as not there.

        Some runs are short or lack a variable for good, so the same run of the day before is the measure.
        """
        rows = self._run(issue)
        if rows is None or issue < now() - PUBLISHED_WITHIN:
            return rows
        is_full = len(rows) > 24 * self.settings.days and rows.notna().all(axis=None)
        before = None if is_full else self._run(issue - DAY)
        return rows if before is None or rows.count().sum() >= before.count().sum() else None

    def month(self, last: pd.Timestamp) -> pd.DataFrame | None:
        """The history of the month of `last`, up to that day."""
        settings, suffixes, heights = self.settings, [""], self.settings.facts.heights
        query = {"start_date": f"{last:%Y-%m}-01", "end_date": f"{last:%Y-%m-%d}"}
        if not settings.leaks:  # never day 0, which is stitched
            suffixes = [f"_previous_day{day}" for day in range(1, settings.days)][:MOST_PREVIOUS_DAYS]
        elif settings.history == "reanalysis":
            heights, query["models"] = WeatherModel().heights, "era5" if settings.has_runs else settings.model
        return self._ask(_ENDPOINTS[settings.stand_in], query, heights, suffixes, last.day)

    def _run(self, issue: pd.Timestamp) -> pd.DataFrame | None:
        days = self.settings.days
        query = {"run": f"{issue:%Y-%m-%dT%H:%M}", "forecast_hours": 24 * days + 1}
        rows = self._ask("single-runs-api", query, self.settings.facts.heights, [""], days)
        return None if rows is None else rows.assign(issue_time=issue.as_unit("us"))

    def _ask(
        self, endpoint: str, query: dict, heights: tuple, suffixes: list[str], days: int
    ) -> pd.DataFrame | None:
        """The hours that have wind. `issue_time` is known here only for previous runs."""
        winds = [f"wind_{part}_{height}m" for height in heights for part in ("speed", "direction")]
        names = [
            name + suffix for suffix in suffixes for name in [*winds, "temperature_2m", "surface_pressure"]
        ]
        usual = {
            "latitude": self.archive.latitude,
            "longitude": self.archive.longitude,
            "cell_selection": self.settings.cell,
            "models": self.settings.model,
            "hourly": ",".join(names),
            "wind_speed_unit": "ms",
            "timezone": "GMT",
        }
        reply = self.client.get(endpoint, usual | query, calls=max(1, len(names) / 10 * max(1, days / 14)))
        if reply is None:
            return None
        try:
            rows = _rows(reply, names)
        except (LookupError, ValueError, TypeError, AttributeError) as error:
            raise OutageError(
                f"Open-Meteo's reply is not what was asked for ({type(error).__name__})."
            ) from None
        has_wind = rows.filter(like="wind_speed").notna().any(axis=1)
        if not has_wind.any():
            return None
        # No reply names its run. A server that ignores `run` gives its newest values, which would leak.
        first = f"{rows['time'].min():%Y-%m-%dT%H:%M}"
        if query.get("run", first) != first:
            raise ServiceError(
                f"{self.client.address(endpoint)} was asked for the run of {query['run']} and answers from"
                f" {first}. It must serve single runs; check the base URL."
            )
        return rows[has_wind].assign(fetched=now())


def _rows(reply: dict, asked: list[str]) -> pd.DataFrame:
    hourly, by_day = pd.DataFrame(reply["hourly"]), defaultdict[int, dict](dict)
    offset = pd.Timedelta(seconds=reply["utc_offset_seconds"])
    times = (pd.to_datetime(hourly["time"], format="ISO8601", utc=True) - offset).dt.as_unit("us")
    for column in filter(None, map(Column.parse, hourly.filter(asked))):
        name, variable = column.name, column.variable
        values, _ = in_standard_unit(variable, hourly[name].astype(float), reply["hourly_units"][name])
        by_day[column.days_before][variable] = {"temperature": values + 273.15, "pressure": values * 100}.get(
            variable, values
        )
    return pd.concat(
        pd.DataFrame(
            {"issue_time": latest_issue(times, day).where([day > 0] * len(times)), "time": times} | each
        )
        for day, each in by_day.items()
    )
