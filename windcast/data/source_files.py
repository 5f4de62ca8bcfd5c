"""The files that a farm is read from, and what tells when its data has changed."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from windcast.config.farm import Farm
from windcast.config.sources import Source
from windcast.config.weather import WeatherSource
from windcast.data.readings import Readings
from windcast.errors import DataError
from windcast.findings import as_keys
from windcast.reading.files import files_of
from windcast.storage.digests import digest_file, digest_value, file_stamp, files_in
from windcast.weather.open_meteo.archive import archive_files


def is_on_disk(farm: Farm) -> bool:
    """Whether `Readings` come from local files alone. Of any other source, only reading shows a change."""
    inputs = [reference for reference in farm.references.values() if reference.input]
    sources = [farm.measurements, *farm.weather_sources, *farm.notice_sources, *inputs]
    return all(source.is_on_disk for source in sources)


def local_files(source: Source, folder: Path) -> list[Path]:
    """The source's files; none if it is not on disk. It raises if a source on disk has none."""
    found = files_of(source, folder) if source.is_on_disk else []
    return [file for _, file in found if isinstance(file, Path)]


def source_files(farm: Farm) -> list[Path]:
    """Every measurement and weather file on disk, each once, in a stable order."""
    return list(dict.fromkeys(file for _, path in _present_files(farm) for file in files_in(path)))


def source_digests(farm: Farm) -> list[tuple[str, str]]:
    """Each file with a text that changes when it does. Grids are too large to digest, so have their stamp."""
    is_grid = {path: isinstance(each, WeatherSource) and each.gridded for each, path in _present_files(farm)}
    return [(str(path), file_stamp(path) if grid else digest_file(path)) for path, grid in is_grid.items()]


def digest_readings(readings: Readings) -> str:
    tables = digest_tables([readings.measurements, readings.weather, readings.notices])
    return digest_value([tables, readings.interval, as_keys(readings.findings)])


def digest_tables(tables: Iterable[pd.DataFrame | None]) -> str:
    """A text that changes with any name or cell."""
    digest = hashlib.sha256()
    for table in tables:
        digest.update(repr(table is not None and list(table)).encode())
        if table is not None:
            digest.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
    return digest.hexdigest()[:32]


def _present_files(farm: Farm) -> list[tuple[Source, Path]]:
    """Of several weather sources, one without files is left out. Reading the weather says so."""
    found: list[tuple[Source, Path]] = []
    for source in (farm.measurements, *farm.weather_sources):
        if isinstance(source, WeatherSource) and source.open_meteo:
            found += [(source, path) for path in archive_files(farm, source)]
        try:
            found += [(source, path) for path in local_files(source, farm.folder)]
        except DataError:
            if source is farm.measurements or len(farm.weather_sources) == 1:
                raise
    return found
