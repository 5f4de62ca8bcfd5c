"""Fetches what an archive lacks for a span of origins, the newest first. Only this step uses the network."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from windcast._support.credentials import redact
from windcast._support.progress import announce
from windcast.config.farm import Farm
from windcast.config.open_meteo import OpenMeteo, WeatherModel
from windcast.config.weather import WeatherSource
from windcast.errors import WindcastError
from windcast.findings import Finding, degraded
from windcast.reading.clocks import DAY
from windcast.reading.context import NoRowsError
from windcast.reading.measurements import read_measurements
from windcast.reading.units import in_standard_unit
from windcast.weather.open_meteo.archive import Archive, archive_files, archives_of, write_month
from windcast.weather.open_meteo.client import Client, OutageError, Patience, ServiceError
from windcast.weather.open_meteo.replies import Column, latest_issue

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


NEW = 7 * DAY  # a run this young may still arrive, and is late if it does
PATIENT = Patience(attempts=4, longest_pause=90, share=0.95)
ABSENT_IN_A_ROW = 4  # before the documented start of the runs, this many show that the real one is passed
FAILED_IN_A_ROW = 2  # more than one broken run is an outage


class Fetch:
    """Of one archive, for the origins from `start` to `end`."""

    def __init__(
        self, source: WeatherSource, archive: Archive, start: pd.Timestamp, end: pd.Timestamp
    ) -> None:
        assert source.open_meteo
        self.source, self.settings, self.archive, self.now = source, source.open_meteo, archive, now()
        self.start, self.end = start.tz_convert("UTC"), min(end.tz_convert("UTC"), self.now)
        self.fetched = 0  # runs, and months of other history
        self.is_over = False  # another thread may set it, to stop the fetch
        self.error: Exception | None = None
        first, every = self.start - source.delay, self.settings.every
        if self.settings.history != "runs":
            first = max(first, self.now - NEW - DAY)
        issues = pd.date_range(first.floor(every), self.end - source.delay, freq=every)
        self.due = list(issues[::-1]) if self.settings.has_runs else []  # the runs to have, the newest first

    def run(self, patience: Patience, ask_again: bool = False) -> None:
        """With `ask_again`, also for what the service did not have before."""
        client = Client(self.settings, patience)
        try:
            with client.http:
                service = Queries(client, self.settings, self.archive)
                self._fetch_runs(service, ask_again)
                self._fetch_months(service, ask_again)
        except ServiceError as error:
            self.error = error
        except OSError as error:
            self.error = WindcastError(f"Cannot write the archive: {error}. Check open_meteo.archive.")

    def note_late(self) -> None:
        """A new run that is due and still missing counts only from when it does arrive."""
        new = [issue for issue in self.due if issue > self.now - NEW]
        with suppress(OSError, WindcastError):  # `run` has said so
            if missing := set(new) - self.archive.stored(new):
                with self.archive.editing() as log:
                    log["late"] = {issue.isoformat(): self.now.isoformat() for issue in missing} | log["late"]

    def _fetch_runs(self, service: Queries, ask_again: bool) -> None:
        stored, asked = self.archive.stored(self.due), {} if ask_again else self.archive.log()["absent"]
        given_up = {issue for issue in self.due if pd.Timestamp(asked.get(issue.isoformat())) > issue + NEW}
        wanted, task = set(self.due) - stored - given_up, f"runs of {self.settings.model}"
        done = absences = failures = 0
        for issue in self.due:
            if absences == ABSENT_IN_A_ROW or self.is_over:
                break
            rows = None
            if issue in wanted:
                try:
                    rows = service.whole_run(issue)
                except OutageError as error:
                    self.error, failures = error, failures + 1
                    if failures == FAILED_IN_A_ROW:
                        raise
                    continue
                self.archive.add_run(issue, rows, self.now)
                self.fetched += rows is not None
                done, failures = done + 1, 0
                announce(task, done, len(wanted))
            is_expected = issue.date() >= self.settings.facts.runs_since
            absences = absences + 1 if rows is None and issue not in stored and not is_expected else 0
        if 0 < done < len(wanted):
            announce(task, done, done)

    def _fetch_months(self, service: Queries, ask_again: bool) -> None:
        """Other history, up to where whole runs begin."""
        kind, start, end = self.settings.stand_in, self.start.normalize(), self.end
        if not self.settings.leaks:
            runs = self.archive.stored(self.due)
            if self.error or (runs and min(runs) < self.start + DAY):
                return
            end = min(runs, default=end)
        settled = self.now - (NEW if kind == "reanalysis" else PUBLISHED_WITHIN)
        end = min(end + self.settings.days * DAY, settled).normalize()
        last_days = [day for day in pd.date_range(start, end)[::-1] if day == end or day.is_month_end]
        for done, last in enumerate(last_days, 1):
            path = self.archive.month_file(kind, last)
            known = self.archive.log()["months"].get(path.stem, {"until": 0})
            if self.is_over:
                return
            if known["until"] < last.day or (not path.exists() and (ask_again or known["found"])):
                rows = service.month(last)
                with self.archive.editing() as log:
                    log["months"][path.stem] = {"until": last.day, "found": rows is not None}
                    if rows is not None:
                        write_month(rows, path)
                        self.fetched += 1
                announce(f"months of {kind.replace('_', ' ')}", done, len(last_days))
            if not path.exists() and last.date() < self.settings.facts.previous_since:
                return


def fetches_of(farm: Farm, start: pd.Timestamp, end: pd.Timestamp) -> list[Fetch]:
    return [
        Fetch(source, archive, start, end)
        for source in farm.weather_sources
        if source.open_meteo
        for archive in dict.fromkeys(archives_of(farm, source).values())
    ]


def fetch_span(farm: Farm, start: pd.Timestamp, end: pd.Timestamp, ask_again: bool = False) -> list[Fetch]:
    fetches = fetches_of(farm, start, end)
    for fetch in fetches:
        fetch.run(PATIENT, ask_again)
        fetch.note_late()
    return fetches


def fetch_history(farm: Farm, until: pd.Timestamp | None = None) -> list[Finding]:
    """What could not be fetched for the measured time, before a fit. It raises if there is no weather."""
    if not any(source.open_meteo for source in farm.weather_sources):
        return []
    start, end = measured_span(farm)
    failed = [fetch for fetch in fetch_span(farm, start, min(end, until or end)) if fetch.error]
    if failed and all(each.open_meteo and not archive_files(farm, each) for each in farm.weather_sources):
        raise WindcastError(f"No weather could be fetched. {failed[0].error}")
    return failures_of(failed)


def measured_span(farm: Farm) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The last week, for a farm that has measured nothing yet."""
    with suppress(NoRowsError):
        measured = read_measurements(farm)
        if len(times := measured.frame.dropna(subset="power")["time"]):
            return times.min() - measured.interval, times.max() + measured.interval
    return now() - NEW, now()


def failures_of(fetches: list[Fetch]) -> list[Finding]:
    errors = {fetch.source.name: fetch.error for fetch in reversed(fetches) if fetch.error}
    return [
        degraded(
            "unfetched_weather",
            redact(f"Not all runs of {name!r} were fetched; the next run of a command resumes. {error}"),
        )
        for name, error in errors.items()
    ]
