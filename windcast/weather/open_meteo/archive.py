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

from windcast.config.farm import Farm
from windcast.config.open_meteo import OpenMeteo
from windcast.config.quantities import format_duration
from windcast.config.weather import WeatherSource
from windcast.errors import ConfigError, DataError
from windcast.reading.clocks import DAY
from windcast.reading.context import counted
from windcast.storage.atomic import atomic_path, read_json, write_json
from windcast.weather.context import WeatherContext
from windcast.weather.open_meteo.replies import latest_issue
from windcast.weather.points import sites_of

FORMAT = 1
RUNS = "runs"  # the files of whole runs; the others are named after their kind of history
SAME_POINT = 3.0 / 111.2  # 3 km in degrees; turbines this close share a model's cell, or nearly


class Archive(NamedTuple):
    """Of one model at one point."""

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
        path = self.folder / "log.json"
        try:
            return (
                read_json(path)
                if path.exists()
                else {"format": FORMAT, "late": {}, "absent": {}, "months": {}}
            )
        except ValueError as error:
            raise DataError(f"{path} is damaged ({error}). Remove it.") from None

    @contextmanager
    def editing(self) -> Iterator[dict]:
        """Yields the log, and saves it. No other process writes meanwhile."""
        with FileLock(self.folder / ".lock", timeout=60):
            yield (log := self.log())
            write_json(self.folder / "log.json", log)

    def add_run(self, issue: pd.Timestamp, rows: pd.DataFrame | None, asked: pd.Timestamp) -> None:
        """None stands for a run that the service does not have."""
        with self.editing() as log:
            if rows is None:
                log["absent"][issue.isoformat()] = asked.isoformat()
            elif not self.stored([issue]):
                path, is_late = self.month_file(RUNS, issue), issue.isoformat() in log["late"]
                rows["received"] = rows["fetched"].where([is_late] * len(rows))
                write_month(pd.concat([read_month(path) if path.exists() else None, rows]), path)


def archives_of(farm: Farm, source: WeatherSource) -> dict[str, Archive]:
    """By station, or under "*" for all. Stations near an earlier one share its archive."""
    settings, archives = source.open_meteo, dict[str, Archive]()
    for station, site in sites_of(farm, None).items():
        if not (site and settings):
            raise ConfigError(
                "open_meteo needs the farm's place. Add 'site: {latitude: 54.02, longitude: 7.71}'."
            )
        north, east = round(site.latitude, 4), round((site.longitude + 180) % 360 - 180, 4)
        name = f"{settings.model}_{north:.4f}_{east:.4f}_{settings.cell}_{settings.days}d"
        narrowing = math.cos(math.radians(north))
        near = (
            each
            for each in archives.values()
            if math.hypot(each.latitude - north, (each.longitude - east) * narrowing) < SAME_POINT
        )
        archives[station] = next(
            near, Archive(farm.folder / Path(settings.archive).expanduser() / name, north, east)
        )
    return archives


def archive_files(farm: Farm, source: WeatherSource) -> list[Path]:
    """Those that the source reads."""
    assert source.open_meteo
    kinds, archives = (RUNS, source.open_meteo.stand_in), dict.fromkeys(archives_of(farm, source).values())
    return [path for archive in archives for kind in kinds for path in archive.files(kind)]


def fetched_files(farm: Farm) -> list[Path]:
    sources = [source for source in farm.weather_sources if source.open_meteo and farm.site]
    return [path for source in sources for path in archive_files(farm, source)]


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


_LEAKS = {"reanalysis": "the ERA5 reanalysis", "historical_forecast": "stitched from each run's first hours"}


def read_archive(context: WeatherContext) -> pd.DataFrame:
    settings, archives = context.source.open_meteo, archives_of(context.farm, context.source)
    assert settings
    found = {each: _rows(each, settings, context) for each in dict.fromkeys(archives.values())}
    if all(rows.empty for rows in found.values()):
        why = f"there is no wind of {settings.model} for this place and time. {without_history(settings)}"
        if not next(iter(found)).log()["months"]:
            why = (
                "nothing has been fetched from Open-Meteo yet. `windcast weather` and `windcast train` do so."
            )
        raise DataError(f"{context.section}: {why}")
    _judge_settings(settings, context)
    frames = {
        name: found[each].set_index(["issue_time", "time"])
        for name, each in sorted(archives.items())
        if len(found[each])
    }
    frame = pd.concat(frames, names=["station"]).drop(columns="fetched")
    return frame.dropna(axis=1, how="all").reset_index()


def _months(archive: Archive, kind: str, context: WeatherContext) -> pd.DataFrame | None:
    months = []
    for path in archive.files(kind):
        try:
            months.append(read_month(path))
        except DataError as error:
            context.refuse_file(error, None)
    return pd.concat(months, ignore_index=True) if months else None


def _rows(archive: Archive, settings: OpenMeteo, context: WeatherContext) -> pd.DataFrame:
    runs, history = (_months(archive, kind, context) for kind in (RUNS, settings.stand_in))
    if runs is None and history is None:
        return pd.DataFrame()
    if settings.leaks:  # one series: the history, and past its end the newest run
        rows = pd.concat([runs, history]).drop_duplicates("time", keep="last").sort_values("time")
        return rows.assign(issue_time=rows["time"].where(rows["time"].isna())).drop(
            columns="received", errors="ignore"
        )
    if history is not None:
        history["issue_time"] += latest_issue(history["time"], 0, settings.facts.step) - latest_issue(
            history["time"], 0
        )
        if runs is not None:
            issues = pd.DatetimeIndex(runs["issue_time"].unique())
            history = history[issues.get_indexer(history["issue_time"], "ffill", tolerance=DAY) < 0]
        if len(history):
            text = (
                f"up to {history['time'].max():%Y-%m-%d} it has only previous runs. Those values are"
                " a day or more older than whole runs', so live forecasts should be better."
            )
            context.note(context.section, text + _older_runs(settings))
    rows = pd.concat([history, runs]).sort_values(["issue_time", "time"])
    issued = rows["issue_time"].drop_duplicates()
    if len(after_gaps := issued[issued.diff() > 2 * DAY]):
        gaps = f"{counted(len(after_gaps), 'gap')} of over two days"
        context.note(context.section, f"the archive has {gaps}, the last until {after_gaps.max():%Y-%m-%d}.")
    return rows


def without_history(settings: OpenMeteo) -> str:
    """What to do about measurements that are older than the weather."""
    return _older_runs(settings).strip() or (
        f"Open-Meteo keeps this model's runs from {settings.facts.runs_since}, and parts of most other"
        " models' from 2024. For older measurements, remove the source, or set open_meteo.history to"
        " reanalysis, which makes every score optimistic."
    )


def _older_runs(settings: OpenMeteo) -> str:
    """A further sentence, where whole runs reach back beyond the previous runs that were asked for."""
    facts = settings.facts
    return (
        f" This model has previous runs from {facts.previous_since}, but whole runs from {facts.runs_since}."
        " For those, set open_meteo.history to runs."
    ) * (settings.history == "previous_runs" and facts.runs_since < facts.previous_since)


def _judge_settings(settings: OpenMeteo, context: WeatherContext) -> None:
    farm, source = context.farm, context.source
    if settings.leaks:
        text = f"its history is {_LEAKS[settings.history]}, as asked. No forecast knew the weather so well."
        context.note(context.section, text, "reanalysis")
        return
    # A live forecast has only the runs that did arrive, so no delay can flatter it.
    if source.delay < settings.facts.delay and not context.live:
        usual, given = map(format_duration, (settings.facts.delay, source.delay))
        text = f"runs can take {usual} to arrive. With a delay of {given}, scores may be optimistic."
        context.degrade("short_delay", context.section, f"{text} Write 'delay: {usual}'.")
    if farm.forecast.horizon + source.delay + settings.every > settings.days * DAY:
        text = f"runs of {settings.days} days end before the horizon does. Raise open_meteo.days."
        context.degrade("short_runs", context.section, text)
