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
from windcast.config.weather import WeatherSource
from windcast.errors import ConfigError, DataError
from windcast.storage.atomic import atomic_path, read_json, write_json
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
