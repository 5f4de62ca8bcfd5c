"""Fetches what an archive lacks for a span of origins, the newest first. Only this step uses the network."""

import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import pandas as pd

from windcast._support.credentials import redact
from windcast._support.progress import announce
from windcast.config.farm import Farm
from windcast.config.open_meteo import PREVIOUS_RUNS_SINCE, OpenMeteo
from windcast.config.weather import WeatherSource
from windcast.errors import WindcastError
from windcast.findings import Finding, degraded
from windcast.reading.context import NoRowsError
from windcast.reading.measurements import read_measurements
from windcast.weather.open_meteo import queries
from windcast.weather.open_meteo.archive import Archive, archive_files, archives_of, history_kind
from windcast.weather.open_meteo.client import Client, OutageError, Patience, ServiceError

DAY = pd.Timedelta(days=1)
NEW = 7 * DAY  # a run this young may still arrive, and is late if it does
PATIENT = Patience(timeout=30, attempts=4, longest_pause=90, share=0.95, unsaved=5)
ABSENT_IN_A_ROW = 4  # before the documented start of the runs, this many show that the real one is passed
FAILED_IN_A_ROW = 2  # more than one broken run is an outage
_SETTLED_AFTER = {"previous_runs": 2 * DAY, "historical_forecast": 2 * DAY, "reanalysis": 7 * DAY}


@dataclass
class Fetch:
    """Of one archive, for the origins from `start` to `end`."""

    source: WeatherSource
    archive: Archive
    start: pd.Timestamp
    end: pd.Timestamp
    ask_again: bool = False  # also for what the service did not have before
    stop: threading.Event = field(default_factory=threading.Event)
    fetched: int = 0  # runs, and months of other history
    error: Exception | None = None

    def __post_init__(self) -> None:
        self.now = queries.now()
        self.start, self.end = self.start.tz_convert("UTC"), min(self.end.tz_convert("UTC"), self.now)

    @property
    def settings(self) -> OpenMeteo:
        assert self.source.open_meteo is not None
        return self.source.open_meteo

    def due(self) -> list[pd.Timestamp]:
        """The runs to have, the newest first."""
        first = self.start - self.source.delay
        if self.settings.history != "runs":
            first = max(first, self.now - NEW - DAY)
        every = pd.Timedelta(self.settings.every)
        issues = pd.date_range(first.floor(every), self.end - self.source.delay, freq=every)
        return list(issues[::-1]) if self.settings.has_runs else []

    def run(self, patience: Patience) -> None:
        try:
            with Client(self.settings, patience) as client:
                self._fetch_runs(client)
                self._fetch_months(client)
        except ServiceError as error:
            self.error = error
        except OSError as error:
            self.error = WindcastError(f"Cannot write the archive: {error}. Check open_meteo.archive.")

    def note_late(self) -> None:
        """A new run that is due and still missing counts only from when it does arrive."""
        new = {issue for issue in self.due() if issue > self.now - NEW}
        if new and new - self.archive.stored(new):
            with self.archive.editing() as log:
                missing = sorted(new - self.archive.stored(new))
                log["late"] = {issue.isoformat(): self.now.isoformat() for issue in missing} | log["late"]

    def _fetch_runs(self, client: Client) -> None:
        arrived: dict[pd.Timestamp, pd.DataFrame | None] = {}
        saved = time.monotonic()
        try:
            for issue, rows in self._arrivals(client):
                arrived[issue] = rows
                self.fetched += rows is not None
                if time.monotonic() >= saved + client.patience.unsaved:
                    self.archive.add_runs(arrived, self.now)
                    arrived, saved = {}, time.monotonic()
        finally:
            if arrived:
                self.archive.add_runs(arrived, self.now)

    def _arrivals(self, client: Client) -> Iterator[tuple[pd.Timestamp, pd.DataFrame | None]]:
        """Each missing run, or None if the service lacks it too."""
        due, stored = self.due(), self.archive.stored(self.due())
        asked = {} if self.ask_again else self.archive.log()["absent"]
        given_up = {issue for issue in due if pd.Timestamp(asked.get(issue.isoformat())) > issue + NEW}
        wanted = set(due) - stored - given_up
        done = absences = failures = 0
        for issue in due:
            if absences == ABSENT_IN_A_ROW or self.stop.is_set():
                break
            if issue in wanted:
                try:
                    rows = queries.fetch_run(client, self.settings, self.archive, issue)
                except OutageError as error:
                    self.error, failures = error, failures + 1
                    if failures == FAILED_IN_A_ROW:
                        raise
                    continue
                yield issue, rows
                stored.update([] if rows is None else [issue])
                done, failures = done + 1, 0
                announce(f"runs of {self.settings.model}", done, len(wanted))
            is_expected = issue.date() >= self.settings.facts.runs_since
            absences = 0 if issue in stored or is_expected else absences + 1
        if 0 < done < len(wanted):
            announce(f"runs of {self.settings.model}", done, done)

    def _fetch_months(self, client: Client) -> None:
        """Other history, up to where whole runs begin."""
        kind, asked = history_kind(self.settings), self.archive.log()["months"]
        end = self.end
        if not self.settings.leaks:
            runs = self.archive.stored(self.due())
            if self.error or self.stop.is_set() or (runs and min(runs) < self.start + DAY):
                return
            end = min(runs, default=end)
        end = min(end + self.settings.days * DAY, self.now - _SETTLED_AFTER[kind]).normalize()
        month_ends = pd.date_range(self.start.normalize(), end, freq="ME", inclusive="left")
        last_days = [end, *month_ends[month_ends < end][::-1]] if end >= self.start.normalize() else []
        for done, last in enumerate(last_days, 1):
            known = asked.get(f"{kind}-{last:%Y-%m}", {"until": 0})
            is_stored = self.archive.month_file(kind, last).exists()
            if known["until"] < last.day or (not is_stored and (self.ask_again or known["found"])):
                rows = queries.fetch_month(client, self.settings, self.archive, last)
                self.archive.add_month(kind, last, rows)
                is_stored, self.fetched = rows is not None, self.fetched + (rows is not None)
                announce(f"months of {kind.replace('_', ' ')}", done, len(last_days))
            if self.stop.is_set() or (not is_stored and last.date() < PREVIOUS_RUNS_SINCE):
                return


def fetch_span(farm: Farm, start: pd.Timestamp, end: pd.Timestamp, ask_again: bool = False) -> list[Fetch]:
    fetches = fetches_of(farm, start, end, ask_again)
    for fetch in fetches:
        fetch.run(PATIENT)
        with suppress(OSError):  # `run` has said so
            fetch.note_late()
    return fetches


def fetch_history(farm: Farm, until: pd.Timestamp | None = None) -> list[Finding]:
    """For the measured time, before a fit. It raises if there is no weather at all."""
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
        if len(times := measured.frame.loc[measured.frame["power"].notna(), "time"]):
            return times.min() - measured.interval, times.max() + measured.interval
    return queries.now() - NEW, queries.now()


def failures_of(fetches: list[Fetch]) -> list[Finding]:
    errors = {fetch.source.name: fetch.error for fetch in reversed(fetches) if fetch.error}
    return [
        degraded(
            "unfetched_weather",
            redact(f"Not all runs of {name!r} were fetched; the next run of a command resumes. {error}"),
        )
        for name, error in errors.items()
    ]


def fetches_of(farm: Farm, start: pd.Timestamp, end: pd.Timestamp, ask_again: bool = False) -> list[Fetch]:
    return [
        Fetch(source, archive, start, end, ask_again)
        for source in farm.weather_sources
        if source.open_meteo
        for archive in dict.fromkeys(archives_of(farm, source).values())
    ]
