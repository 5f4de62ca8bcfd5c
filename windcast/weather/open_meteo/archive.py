"""The archive of what was fetched: for each point, a Parquet file a month, and a log of what was not there.

A run is stored once and never changed. `fetched` is when it came. `received` is that too if it came late,
which is to say that it was missing at an earlier attempt while it was new. Else it counts from its issue plus
the source's delay, since a forecast's own fetch always ends a little after the origin that it serves.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from filelock import FileLock

from windcast.config import Farm
from windcast.config.quantities import format_duration
from windcast.config.weather import OpenMeteo
from windcast.errors import ConfigError, DataError
from windcast.findings import counted
from windcast.reading.clocks import DAY, HOUR
from windcast.reading.context import WeatherContext
from windcast.storage.atomic import atomic_path, read_json, write_json
from windcast.weather.open_meteo.replies import latest_issue
from windcast.weather.points import sites_of

FORMAT = 1
RUNS = "runs"  # the files of whole runs; the others are named after their kind of history
STORED_STEP = 3 * HOUR  # the stored issue times of previous runs assume this step, whatever the model
SAME_POINT = 3.0 / 111.2  # 3 km in degrees; turbines this close share a model's cell, or nearly


class Archive(NamedTuple):
    """The folder of one model at one point."""

    folder: Path
    latitude: float
    longitude: float

    def files(self, kind: str) -> list[Path]:
        return sorted(self.folder.glob(f"{kind}-????-??.parquet"))

    def month_file(self, kind: str, day: pd.Timestamp) -> Path:
        return self.folder / f"{kind}-{day:%Y-%m}.parquet"

    def stored(self, issues: list[pd.Timestamp]) -> set[pd.Timestamp]:
        """Those of these runs that it has."""
        files = filter(Path.exists, {self.month_file(RUNS, issue) for issue in issues})
        return {issue for path in files for issue in read_month(path)["issue_time"].unique()} & set(issues)

    def log(self) -> dict:
        """`late` and `absent` runs with the time of asking, and the last day asked for of other `months`."""
        try:
            return read_json(self.folder / "log.json")
        except FileNotFoundError:
            return {"format": FORMAT, "late": {}, "absent": {}, "months": {}}
        except ValueError as error:
            raise DataError(f"{self.folder / 'log.json'} is damaged ({error}). Remove it.") from None

    @contextmanager
    def editing(self) -> Iterator[dict]:
        """Yields the log, and saves it. No other process writes meanwhile."""
        with FileLock(self.folder / ".lock", timeout=60):
            log = self.log()
            yield log
            write_json(self.folder / "log.json", log)

    def add_run(self, issue: pd.Timestamp, rows: pd.DataFrame | None, asked: pd.Timestamp) -> None:
        """Stores a run, or for None logs that the service does not have it."""
        with self.editing() as log:
            if rows is None:
                log["absent"][issue.isoformat()] = asked.isoformat()
            elif not self.stored([issue]):
                path = self.month_file(RUNS, issue)
                rows["received"] = rows["fetched"].where([issue.isoformat() in log["late"]] * len(rows))
                write_month(pd.concat([read_month(path) if path.exists() else None, rows]), path)


def archives_of(farm: Farm, settings: OpenMeteo) -> dict[str, Archive]:
    """The archive of each station, or under "*" of all. Stations near an earlier one share its archive."""
    archives: dict[str, Archive] = {}
    for station, site in sites_of(farm).items():
        if not site:
            raise ConfigError(
                "open_meteo needs the farm's place. Add 'site: {latitude: 54.02, longitude: 7.71}'."
            )
        north = round(site.latitude, 4)
        east = round((site.longitude + 180) % 360 - 180, 4)
        name = f"{settings.model}_{north:.4f}_{east:.4f}_{settings.cell}_{settings.days}d"
        archive = Archive(farm.folder / Path(settings.archive).expanduser() / name, north, east)
        narrowing = math.cos(math.radians(north))
        for other in archives.values():
            if math.hypot(other.latitude - north, (other.longitude - east) * narrowing) < SAME_POINT:
                archive = other
                break
        archives[station] = archive
    return archives


def archive_files(farm: Farm, settings: OpenMeteo) -> list[Path]:
    """The files that a source reads from its archives."""
    archives = dict.fromkeys(archives_of(farm, settings).values())
    return [path for each in archives for path in each.files(RUNS) + each.files(settings.stand_in)]


def fetched_files(farm: Farm) -> list[Path]:
    """The files that all of a farm's sources read from their archives."""
    fetched = [source.open_meteo for source in farm.weather_sources if source.open_meteo and farm.site]
    return [path for settings in fetched for path in archive_files(farm, settings)]


def read_month(path: Path) -> pd.DataFrame:
    try:
        rows = pd.read_parquet(path)
    except (ValueError, OSError) as error:
        raise DataError(f"{path} cannot be read ({error}). Remove it, and run `windcast weather`.") from None
    if rows.attrs.get("format", FORMAT) > FORMAT:
        raise DataError(f"{path} was written by a newer windcast. Upgrade this one.")
    return rows


def write_month(rows: pd.DataFrame, path: Path) -> None:
    rows = rows.sort_values(["issue_time", "time"])
    rows.attrs = {"format": FORMAT}
    with atomic_path(path) as draft:
        rows.to_parquet(draft, index=False)


def read_archive(context: WeatherContext) -> pd.DataFrame:
    """One row for each station, run and time of a source's archives."""
    source = context.source
    settings = source.open_meteo
    assert settings
    archives = archives_of(context.farm, settings)
    found = {each: _rows(each, settings, context) for each in dict.fromkeys(archives.values())}
    frames = {name: found[each] for name, each in sorted(archives.items()) if len(found[each])}
    if not frames:
        if not next(iter(found)).log()["months"]:
            raise DataError(
                f"{context.section}: nothing has been fetched from Open-Meteo yet."
                " `windcast weather` and `windcast train` do so."
            )
        advice = _about_whole_runs(settings) or (
            f" Open-Meteo keeps this model's runs from {settings.facts.runs_since}, and parts of most other"
            " models' from 2024. For older measurements, remove the source, or set open_meteo.history to"
            " reanalysis, which makes every score optimistic."
        )
        raise DataError(
            f"{context.section}: there is no wind of {settings.model} for this place and time.{advice}"
        )
    frame = pd.concat(frames, names=["station"]).reset_index("station").reset_index(drop=True)
    frame = frame.drop(columns="fetched").dropna(axis=1, how="all")
    if settings.leaks:
        kind = (
            "the ERA5 reanalysis"
            if settings.history == "reanalysis"
            else "stitched from each run's first hours"
        )
        context.note(
            f"its history is {kind}, as asked. No forecast knew the weather so well.", kind="reanalysis"
        )
        return frame.drop(columns="received", errors="ignore")
    # A live forecast has only the runs that did arrive, so no delay can flatter it.
    if source.delay < settings.facts.delay and not context.live:
        usual = format_duration(settings.facts.delay)
        text = (
            f"runs can take {usual} to arrive. With a delay of {format_duration(source.delay)}, scores may be"
            f" optimistic. Write 'delay: {usual}'."
        )
        context.degrade("short_delay", text)
    if context.farm.forecast.horizon + source.delay + settings.every > settings.days * DAY:
        text = f"runs of {settings.days} days end before the horizon does. Raise open_meteo.days."
        context.degrade("short_runs", text)
    return frame


def _rows(archive: Archive, settings: OpenMeteo, context: WeatherContext) -> pd.DataFrame:
    """The whole runs of one archive, and its other history where that stands in for them."""
    runs = _months(archive.files(RUNS), context)
    history = _months(archive.files(settings.stand_in), context)
    if settings.leaks:  # the history comes last, so the newest run counts only past its end
        return pd.concat([runs, history])
    if len(history):
        times = history["time"]
        history["issue_time"] += latest_issue(times, 0, settings.facts.step) - latest_issue(
            times, 0, STORED_STEP
        )
        if len(runs):
            issues = pd.Index(runs["issue_time"].unique())
            history = history[issues.get_indexer(history["issue_time"], "ffill", tolerance=DAY) < 0]
    if len(history):
        text = (
            f"up to {history['time'].max():%Y-%m-%d} it has only previous runs. Those values are a day or"
            f" more older than whole runs', so live forecasts should be better.{_about_whole_runs(settings)}"
        )
        context.note(text)
    rows = pd.concat([history, runs])
    if rows.empty:
        return rows
    rows = rows.sort_values(["issue_time", "time"])
    after_gaps = rows["issue_time"][rows["issue_time"].diff() > 2 * DAY]
    if len(after_gaps):
        gaps = f"{counted(len(after_gaps), 'gap')} of over two days"
        context.note(f"the archive has {gaps}, the last until {after_gaps.max():%Y-%m-%d}.")
    return rows


def _months(paths: list[Path], context: WeatherContext) -> pd.DataFrame:
    """The rows of the files. A live forecast goes on without one that is damaged."""
    months = [pd.DataFrame()]
    for path in paths:
        try:
            months.append(read_month(path))
        except DataError as error:
            context.refuse_file(error)
    return pd.concat(months, ignore_index=True)


def _about_whole_runs(settings: OpenMeteo) -> str:
    """A further sentence, where whole runs reach back beyond the previous runs that were asked for."""
    facts = settings.facts
    if settings.history != "previous_runs" or facts.runs_since >= facts.previous_since:
        return ""
    return (
        f" This model has previous runs from {facts.previous_since}, but whole runs from {facts.runs_since}."
        " For those, set open_meteo.history to runs."
    )
