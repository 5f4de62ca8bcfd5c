"""The files that a farm is read from, and what tells when they have changed."""

from pathlib import Path

from windcast.config.farm import Farm
from windcast.config.sources import Source
from windcast.config.weather import WeatherSource
from windcast.errors import DataError
from windcast.reading.files import files_of
from windcast.storage.digests import digest_file, file_stamp, files_in
from windcast.weather.open_meteo.archive import archive_files


def source_files(farm: Farm) -> list[Path]:
    """Every measurement and weather file, each once, in a stable order."""
    return list(dict.fromkeys(file for _, path in _present_files(farm) for file in files_in(path)))


def source_digests(farm: Farm) -> list[tuple[str, str]]:
    """Each file with a text that changes when it does. Grids are too large to digest, so have their stamp."""
    is_grid = {path: isinstance(each, WeatherSource) and each.gridded for each, path in _present_files(farm)}
    return [(str(path), file_stamp(path) if grid else digest_file(path)) for path, grid in is_grid.items()]


def _present_files(farm: Farm) -> list[tuple[Source, Path]]:
    """Of several weather sources, one without files is left out. Reading the weather says so."""
    found: list[tuple[Source, Path]] = []
    for source in (farm.measurements, *farm.weather_sources):
        if isinstance(source, WeatherSource) and source.open_meteo:
            found += [(source, path) for path in archive_files(farm, source)]
        try:
            found += [(source, path) for _, path in files_of(source, farm.folder)]
        except DataError:
            if source is farm.measurements or len(farm.weather_sources) == 1:
                raise
    return found
