"""The archive of what was fetched: for each point, a Parquet file a month, and a log of what was not there.

A run is stored once and never changed. `fetched` is when it came. `received` is that too if it came late,
which is to say that it was missing at an earlier attempt while it was new. Else it counts from its issue plus
the source's delay, since a forecast's own fetch always ends a little after the origin that it serves.
"""

import math
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from windcast.config.farm import Farm
from windcast.config.open_meteo import OpenMeteo
from windcast.config.weather import Site, WeatherSource
from windcast.errors import ConfigError, DataError
from windcast.reading.context import Context
from windcast.storage.atomic import atomic_path, read_json, write_json

FORMAT = 1
RUNS = "runs"  # the files of whole runs; the others are named after their kind of history
SAME_POINT_KM = 3.0  # turbines this close share a model's cell, or nearly
_KM_A_DEGREE = 111.2


@dataclass(frozen=True)
class Archive:
    """Of one model at one point."""

    folder: Path
    latitude: float
    longitude: float

    def files(self, kind: str) -> list[Path]:
        return sorted(self.folder.glob(f"{kind}-????-??.parquet"))

    def month_file(self, kind: str, day: pd.Timestamp) -> Path:
        return self.folder / f"{kind}-{day:%Y-%m}.parquet"

    def read(self, kind: str, context: Context) -> pd.DataFrame | None:
        months = []
        for path in self.files(kind):
            try:
                months.append(_read(path))
            except DataError as error:
                context.refuse_file(error, None)
        return pd.concat(months, ignore_index=True) if months else None

    def stored(self, issues: Collection[pd.Timestamp]) -> set[pd.Timestamp]:
        """Those of these runs that it has."""
        files = filter(Path.exists, {self.month_file(RUNS, issue) for issue in issues})
        found = {issue for path in files for issue in _read(path, ["issue_time"])["issue_time"].unique()}
        return found.intersection(issues)

    def log(self) -> dict[str, Any]:
        """`late` and `absent` runs with the time of asking, and the last day asked for of other `months`."""
        path = self.folder / "log.json"
        try:
            log = read_json(path) if path.exists() else {}
        except ValueError as error:
            raise DataError(f"{path} is damaged ({error}). Remove it.") from None
        _require_format(log, path)
        return {"format": FORMAT, "late": {}, "absent": {}, "months": {}} | log

    @contextmanager
    def editing(self) -> Iterator[dict[str, Any]]:
        """Yields the log, and saves it. No other process writes meanwhile."""
        self.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self.folder / ".lock", timeout=60):
            yield (log := self.log())
            write_json(self.folder / "log.json", log)

    def add_runs(self, arrived: Mapping[pd.Timestamp, pd.DataFrame | None], asked: pd.Timestamp) -> None:
        """None stands for a run that the service does not have."""
        with self.editing() as log:
            log["absent"] |= {run.isoformat(): asked.isoformat() for run in arrived if arrived[run] is None}
            if not (runs := [rows for rows in arrived.values() if rows is not None]):
                return
            rows = pd.concat(runs, ignore_index=True)
            is_late = rows["issue_time"].isin(pd.to_datetime(list(log["late"]), utc=True))
            rows["received"] = rows["fetched"].where(is_late)
            for _, new in rows.groupby([rows["issue_time"].dt.year, rows["issue_time"].dt.month]):
                if (path := self.month_file(RUNS, new["issue_time"].iloc[0])).exists():
                    old = _read(path)
                    new = pd.concat([old, new[~new["issue_time"].isin(old["issue_time"])]])
                _write(new, path)

    def add_month(self, kind: str, last_day: pd.Timestamp, rows: pd.DataFrame | None) -> None:
        with self.editing() as log:
            if rows is not None:
                _write(rows, self.month_file(kind, last_day))
            log["months"][f"{kind}-{last_day:%Y-%m}"] = {"until": last_day.day, "found": rows is not None}


def archives_of(farm: Farm, source: WeatherSource) -> dict[str, Archive]:
    """By station, or under "*" for all. Stations near an earlier one share its archive."""
    if not farm.site or not (settings := source.open_meteo):
        raise ConfigError(
            "open_meteo needs the farm's place. Add 'site: {latitude: 54.02, longitude: 7.71}'."
        )
    archives: dict[str, Archive] = {}
    for station, site in (farm.site if isinstance(farm.site, dict) else {"*": farm.site}).items():
        near = (each for each in archives.values() if _kilometres(each, site) < SAME_POINT_KM)
        archives[station] = next(near, None) or _archive_at(site, settings, farm.folder)
    return archives


def archive_files(farm: Farm, source: WeatherSource) -> list[Path]:
    """Those that the source reads."""
    assert source.open_meteo is not None
    kinds = (RUNS, history_kind(source.open_meteo))
    archives = dict.fromkeys(archives_of(farm, source).values())
    return [path for archive in archives for kind in kinds for path in archive.files(kind)]


def fetched_files(farm: Farm) -> list[Path]:
    sources = [source for source in farm.weather_sources if source.open_meteo and farm.site]
    return [path for source in sources for path in archive_files(farm, source)]


def history_kind(settings: OpenMeteo) -> str:
    """What stands in for whole runs where there are none."""
    return settings.history if settings.leaks else "previous_runs"


def _archive_at(site: Site, settings: OpenMeteo, folder: Path) -> Archive:
    latitude, longitude = round(site.latitude, 4), round((site.longitude + 180) % 360 - 180, 4)
    name = f"{settings.model}_{latitude:.4f}_{longitude:.4f}_{settings.cell}_{settings.days}d"
    return Archive(folder / Path(settings.archive).expanduser() / name, latitude, longitude)


def _kilometres(archive: Archive, site: Site) -> float:
    east = ((site.longitude - archive.longitude + 180) % 360 - 180) * math.cos(math.radians(site.latitude))
    return _KM_A_DEGREE * math.hypot(east, site.latitude - archive.latitude)


def _read(path: Path, columns: list[str] | None = None) -> pd.DataFrame:
    try:
        rows = pd.read_parquet(path, columns=columns)
    except (ValueError, OSError) as error:
        raise DataError(f"{path} cannot be read ({error}). Remove it, and run `windcast weather`.") from None
    _require_format(rows.attrs, path)
    return rows


def _write(rows: pd.DataFrame, path: Path) -> None:
    rows = rows.sort_values(["issue_time", "time"])
    rows.attrs = {"format": FORMAT}
    with atomic_path(path) as draft:
        rows.to_parquet(draft, index=False)


def _require_format(about: dict[Any, Any], path: Path) -> None:
    if about.get("format", FORMAT) > FORMAT:
        raise DataError(f"{path} was written by a newer windcast. Upgrade this one.")
