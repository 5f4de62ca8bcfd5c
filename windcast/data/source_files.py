"""The files that a farm is read from, and what tells when its data has changed."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from windcast.config import Farm
from windcast.config.sources import Source
from windcast.data.readings import Readings
from windcast.errors import DataError
from windcast.reading.files import files_of
from windcast.storage.digests import digest_file, digest_value, file_stamp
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


def source_digests(farm: Farm) -> list[tuple[str, str]]:
    """Each file with a text that changes when it does. Grids are too large to digest, so have their stamp."""
    files = source_files(farm).items()
    return [(str(path), file_stamp(path) if is_grid else digest_file(path)) for path, is_grid in files]


def digest_readings(readings: Readings) -> str:
    """A text that changes with any table or finding of the readings."""
    tables = digest_tables([readings.measurements, readings.weather, readings.notices])
    return digest_value([tables, readings.interval, readings.findings])


def digest_tables(tables: Iterable[pd.DataFrame | None]) -> str:
    """A text that changes with any name or cell."""
    digest = hashlib.sha256()
    for table in tables:
        digest.update(repr(table is not None and list(table)).encode())
        if table is not None:
            digest.update(pd.util.hash_pandas_object(table, index=False).to_numpy().tobytes())
    return digest.hexdigest()[:32]


def source_files(farm: Farm) -> dict[Path, bool]:
    """Each measurement and weather file on disk, in a stable order, and whether it is a grid.

    It raises for a source without files, unless that is one of several sources of weather.
    """
    found = dict.fromkeys(local_files(farm.measurements, farm.folder), False)
    for source in farm.weather_sources:
        try:
            paths = (
                archive_files(farm, source.open_meteo)
                if source.open_meteo
                else local_files(source, farm.folder)
            )
            found |= dict.fromkeys(paths, source.gridded)
        except DataError:  # reading the weather says so
            if len(farm.weather_sources) == 1:
                raise
    return found
