"""Fetches what an archive lacks for a span of origins, the newest first. Only this step uses the network."""

from contextlib import suppress

import pandas as pd

from windcast._support.credentials import redact
from windcast._support.progress import announce
from windcast.config.farm import Farm
from windcast.config.weather import WeatherSource
from windcast.errors import WindcastError
from windcast.findings import Finding, degraded
from windcast.reading.clocks import DAY
from windcast.reading.context import NoRowsError
from windcast.reading.measurements import read_measurements
from windcast.weather.open_meteo import queries
from windcast.weather.open_meteo.archive import Archive, archive_files, archives_of, write_month
from windcast.weather.open_meteo.client import Client, OutageError, Patience, ServiceError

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
        self.source, self.settings, self.archive, self.now = source, source.open_meteo, archive, queries.now()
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
                service = queries.Queries(client, self.settings, self.archive)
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

    def _fetch_runs(self, service: queries.Queries, ask_again: bool) -> None:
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

    def _fetch_months(self, service: queries.Queries, ask_again: bool) -> None:
        """Other history, up to where whole runs begin."""
        kind, start, end = self.settings.stand_in, self.start.normalize(), self.end
        if not self.settings.leaks:
            runs = self.archive.stored(self.due)
            if self.error or (runs and min(runs) < self.start + DAY):
                return
            end = min(runs, default=end)
        settled = self.now - (NEW if kind == "reanalysis" else queries.PUBLISHED_WITHIN)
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
