"""Fetches what an archive lacks, for a fit or a live forecast. Only this step uses the network."""

import time
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from windcast._support.credentials import redact
from windcast._support.progress import announce
from windcast._support.time_limits import within
from windcast.config import Farm
from windcast.config.references import ReferenceInput
from windcast.config.weather import OpenMeteo, WeatherModel, WeatherSource
from windcast.errors import ConfigError, DataError, WindcastError
from windcast.findings import Finding, degraded
from windcast.reading.cells import in_standard_unit
from windcast.reading.clocks import DAY
from windcast.reading.context import KEYS, NoRowsError
from windcast.reading.measurements import read_measurements
from windcast.weather.open_meteo.archive import STORED_STEP, Archive, archive_files, archives_of, write_month
from windcast.weather.open_meteo.client import Client, OutageError, Patience, ServiceError
from windcast.weather.open_meteo.replies import latest_issue
from windcast.weather.sources import read_source

NEW = 7 * DAY  # a run this young may still arrive, and is late if it does
PUBLISHED_WITHIN = 2 * DAY  # of its start, all parts of a run are there
MOST_PREVIOUS_DAYS = 7
PATIENT = Patience(attempts=4, longest_pause=90, share=0.95)
ABSENT_IN_A_ROW = 4  # before the documented start of the runs, this many show that the real one is passed
FAILED_IN_A_ROW = 2  # more than one broken run is an outage
LONGEST_WAIT = 15.0  # seconds, for all of a forecast's weather
ASK_AGAIN_AFTER = 300.0  # seconds; a server may be asked for one origin many times
HURRIED = Patience(attempts=2, longest_pause=1, share=1.0)


def now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC").as_unit("us")


@dataclass
class Queries:
    """What we ask Open-Meteo about one model at one point. Each gives None for what it does not have."""

    client: Client
    settings: OpenMeteo
    archive: Archive

    def whole_run(self, issue: pd.Timestamp) -> pd.DataFrame | None:
        """A run's rows. The service publishes a run in parts, and one that is half there counts as absent.

        Some runs are short or lack a variable for good, so the same run of the day before is the measure.
        """
        rows = self._run(issue)
        if rows is None or issue < now() - PUBLISHED_WITHIN or len(rows.dropna()) > 24 * self.settings.days:
            return rows
        before = self._run(issue - DAY)
        return rows if before is None or rows.count().sum() >= before.count().sum() else None

    def month(self, last: pd.Timestamp) -> pd.DataFrame | None:
        """The history of the month of `last`, up to that day."""
        settings = self.settings
        heights = settings.facts.heights
        query = {"start_date": f"{last:%Y-%m}-01", "end_date": f"{last:%Y-%m-%d}"}
        if not settings.leaks:  # never day 0, which is stitched
            suffixes = [f"_previous_day{day}" for day in range(1, settings.days)][:MOST_PREVIOUS_DAYS]
            return self._ask("previous-runs-api", query, heights, suffixes, last.day)
        if settings.history == "historical_forecast":
            return self._ask("historical-forecast-api", query, heights, [""], last.day)
        if settings.has_runs:
            query["models"] = "era5"
        return self._ask("archive-api", query, WeatherModel().heights, [""], last.day)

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
        address = self.client.address(endpoint)
        reply = self.client.get(address, usual | query, calls=max(1, len(names) / 10 * max(1, days / 14)))
        if reply is None:
            return None
        try:
            rows = _in_si_units(reply, names)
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
                f"{address} was asked for the run of {query['run']} and answers from {first}."
                " It must serve single runs; check the base URL."
            )
        return rows[has_wind].assign(fetched=now())


def _in_si_units(reply: dict, asked: list[str]) -> pd.DataFrame:
    """A reply's rows by issue and time, under windcast's names."""
    hourly = pd.DataFrame(reply["hourly"])
    offset = pd.Timedelta(seconds=reply["utc_offset_seconds"])
    times = (pd.to_datetime(hourly["time"], format="ISO8601", utc=True) - offset).dt.as_unit("us")
    by_day: dict[int, dict] = defaultdict(dict)
    for name in hourly.filter(asked):
        stem, _, day = name.partition("_previous_day")
        variable = stem.removeprefix("surface_").removesuffix("_2m").removesuffix("m")
        values, _ = in_standard_unit(variable, hourly[name].astype(float), reply["hourly_units"][name])
        in_si = {"temperature": values + 273.15, "pressure": values * 100}
        by_day[int(day or 0)][variable] = in_si.get(variable, values)
    return pd.concat(
        pd.DataFrame(
            {"issue_time": latest_issue(times, day, STORED_STEP).where([day > 0] * len(times)), "time": times}
            | own
        )
        for day, own in by_day.items()
    )


class Fetch:
    """The fetching of one archive, for the origins from `start` to `end`."""

    fetched = 0  # runs, and months of other history
    is_over = False  # another thread may set it, to stop the fetch
    error: Exception | None = None

    def __init__(
        self, source: WeatherSource, archive: Archive, start: pd.Timestamp, end: pd.Timestamp
    ) -> None:
        assert source.open_meteo
        self.name = source.name
        self.settings = settings = source.open_meteo
        self.archive = archive
        self.now = now()
        self.start = start.tz_convert("UTC")
        self.end = min(end.tz_convert("UTC"), self.now)
        first = self.start - source.delay
        if settings.history != "runs":
            first = max(first, self.now - NEW - DAY)
        issues = pd.date_range(first.floor(settings.every), self.end - source.delay, freq=settings.every)
        self.due = list(issues[::-1]) if settings.has_runs else []  # the runs to have, the newest first

    def run(self, patience: Patience, ask_again: bool = False) -> None:
        """Fetches what is missing. With `ask_again`, also what the service did not have before."""
        queries = Queries(Client(self.settings, patience), self.settings, self.archive)
        try:
            with queries.client.http:
                self._fetch_runs(queries, ask_again)
                self._fetch_months(queries, ask_again)
        except ServiceError as error:
            self.error = error
        except OSError as error:
            self.error = WindcastError(f"Cannot write the archive: {error}. Check open_meteo.archive.")

    def note_late(self) -> None:
        """Logs the new runs that are due and still missing. They count only from when they do arrive."""
        new = [issue for issue in self.due if issue > self.now - NEW]
        with suppress(OSError, WindcastError):  # `run` has said so
            if missing := set(new) - self.archive.stored(new):
                with self.archive.editing() as log:
                    for issue in missing:
                        log["late"].setdefault(issue.isoformat(), self.now.isoformat())

    def _fetch_runs(self, queries: Queries, ask_again: bool) -> None:
        stored = self.archive.stored(self.due)
        asked = {} if ask_again else self.archive.log()["absent"]
        given_up = {issue for issue in self.due if pd.Timestamp(asked.get(issue.isoformat())) > issue + NEW}
        wanted = set(self.due) - stored - given_up
        task = f"runs of {self.settings.model}"
        done = absences = failures = 0
        for issue in self.due:
            if absences == ABSENT_IN_A_ROW or self.is_over:
                break
            if issue in wanted:
                try:
                    rows = queries.whole_run(issue)
                except OutageError as error:
                    self.error = error
                    failures += 1
                    if failures == FAILED_IN_A_ROW:
                        raise
                    continue
                failures = 0
                self.archive.add_run(issue, rows, self.now)
                if rows is not None:
                    stored.add(issue)
                    self.fetched += 1
                done += 1
                announce(task, done, len(wanted))
            absences = (
                0 if issue in stored or issue.date() >= self.settings.facts.runs_since else absences + 1
            )
        if 0 < done < len(wanted):
            announce(task, done, done)

    def _fetch_months(self, queries: Queries, ask_again: bool) -> None:
        """Fetches the other history, up to where whole runs begin."""
        kind = self.settings.stand_in
        end = self.end
        if not self.settings.leaks:
            runs = self.archive.stored(self.due)
            end = min(runs, default=end)
            if self.error or (runs and end < self.start + DAY):
                return
        settled = self.now - (NEW if kind == "reanalysis" else PUBLISHED_WITHIN)
        end = min(end + self.settings.days * DAY, settled).normalize()
        days = pd.date_range(self.start.normalize(), end)[::-1]
        last_days = days[days.is_month_end | (days == end)]
        for done, last in enumerate(last_days, 1):
            if self.is_over:
                return
            path = self.archive.month_file(kind, last)
            known = self.archive.log()["months"].get(path.stem)
            if (
                not known
                or known["until"] < last.day
                or (not path.exists() and (ask_again or known["found"]))
            ):
                rows = queries.month(last)
                with self.archive.editing() as log:
                    log["months"][path.stem] = {"until": last.day, "found": rows is not None}
                    if rows is not None:
                        write_month(rows, path)
                        self.fetched += 1
                announce(f"months of {kind.replace('_', ' ')}", done, len(last_days))
            if not path.exists() and last.date() < self.settings.facts.previous_since:
                return


def fetches_of(farm: Farm, start: pd.Timestamp, end: pd.Timestamp) -> list[Fetch]:
    """A fetch for each archive of each of the farm's sources."""
    return [
        Fetch(source, archive, start, end)
        for source in farm.weather_sources
        if source.open_meteo
        for archive in dict.fromkeys(archives_of(farm, source.open_meteo).values())
    ]


def fetch_span(farm: Farm, start: pd.Timestamp, end: pd.Timestamp, ask_again: bool = False) -> list[Fetch]:
    """Fetches for the origins from `start` to `end`, waiting out the short limits of the service."""
    fetches = fetches_of(farm, start, end)
    for fetch in fetches:
        fetch.run(PATIENT, ask_again)
        fetch.note_late()
    return fetches


def fetch_history(farm: Farm, until: pd.Timestamp | None = None) -> list[Finding]:
    """Fetches for the measured time before a fit, and gives what failed. It raises if there is no weather."""
    all_settings = [source.open_meteo for source in farm.weather_sources]
    if not any(all_settings):
        return []
    start, end = measured_span(farm)
    failed = [fetch for fetch in fetch_span(farm, start, min(end, until or end)) if fetch.error]
    if failed and all(each and not archive_files(farm, each) for each in all_settings):
        raise WindcastError(f"No weather could be fetched. {failed[0].error}")
    return failures_of(failed)


def measured_span(farm: Farm) -> tuple[pd.Timestamp, pd.Timestamp]:
    """From the first reading of power to the last; the last week for a farm that has measured nothing yet."""
    with suppress(NoRowsError):
        measured = read_measurements(farm)
        times = measured.frame.dropna(subset="power")["time"]
        if len(times):
            return times.min() - measured.interval, times.max() + measured.interval
    return now() - NEW, now()


def failures_of(fetches: list[Fetch]) -> list[Finding]:
    """A finding for each source of which a fetch failed, with its first error."""
    errors = {fetch.name: fetch.error for fetch in reversed(fetches) if fetch.error}
    text = "Not all runs of {!r} were fetched; the next run of a command resumes. {}"
    return [degraded("unfetched_weather", redact(text.format(*each))) for each in errors.items()]


def update_and_describe(
    farm: Farm, start: pd.Timestamp | None, end: pd.Timestamp | None
) -> tuple[list[dict], list[Finding]]:
    """Brings the archives up to date, and gives a row on what each source covers, and the findings.

    A row has the source's `error`, if it has one.
    """
    fetches = []
    if any(source.open_meteo for source in farm.weather_sources):
        if not (start and end):
            first, last = measured_span(farm)
            start = start or first
            end = end or (last if start < last < now() - NEW else now())
        if start > end:
            raise ConfigError(f"--from ({start}) must be before --to ({end}).")
        fetches = fetch_span(farm, start, end, ask_again=True)
    rows = []
    findings = []
    for source in farm.weather_sources:
        if isinstance(source, ReferenceInput):
            continue
        own = [fetch for fetch in fetches if fetch.name == source.name]
        row = {"name": source.name, "fetched": sum(fetch.fetched for fetch in own), "runs": 0}
        try:
            frame, found = read_source(farm, source)
        except DataError as error:
            row["error"] = str(error)
        else:
            findings += found
            issues = frame["issue_time"].dropna().dt.tz_convert(farm.timezone)
            times = frame["time"].dt.tz_convert(farm.timezone)
            row |= {
                "runs": issues.nunique(),
                "late": issues[frame["received"].notna()].nunique() if "received" in frame else 0,
                "first": times.min(),
                "last": times.max(),
                "newest_run": max(issues.unique(), default=None),
                "variables": [name for name in frame if name not in (*KEYS, "received")],
                "error": None,
            }
        for failure in failures_of(own):  # it is the cause of any error in reading
            row["error"] = str(failure)
        rows.append(row)
    return rows, findings


class LiveFetcher:
    def __init__(self, farm: Farm) -> None:
        self.farm = farm
        self._last: tuple = None, 0.0, []  # an origin, when it was fetched for, and the findings

    def fetch(self, origin: pd.Timestamp) -> list[Finding]:
        """Fetches for an origin, and gives what failed. It never raises, and waits at most LONGEST_WAIT."""
        started = time.monotonic()
        last_origin, last_started, findings = self._last
        if origin == last_origin and started <= last_started + ASK_AGAIN_AFTER:
            return findings
        try:  # every point's newest run first, then what a pause in forecasting has left open
            fetches = fetches_of(self.farm, origin, origin) + fetches_of(self.farm, origin - NEW, origin)
        except ConfigError:  # reading the weather says so
            return []

        def run_all() -> None:
            for fetch in fetches:
                try:
                    if not any(each.error and each.archive == fetch.archive for each in fetches):
                        fetch.run(HURRIED)
                except Exception as error:
                    fetch.error = error
                fetch.is_over = True

        # The work goes on after the limit, so a slow reply is still stored for the next forecast.
        with suppress(TimeoutError):
            within(run_all, LONGEST_WAIT)
        for fetch in fetches:
            if not (fetch.is_over or fetch.error):
                fetch.error = TimeoutError(f"Open-Meteo takes more than {LONGEST_WAIT:g} s.")
            fetch.is_over = True
            fetch.note_late()
        findings = failures_of(fetches)
        self._last = origin, started, findings
        return findings
