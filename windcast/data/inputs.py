"""Keeps windcast's outputs off the files that a farm is read from."""

from pathlib import Path

from windcast.config import Farm
from windcast.data.reading.files import files_of
from windcast.errors import ConfigError, DataError


def require_not_input(path: Path, farm: Farm) -> None:
    """Refuse to write to a file that the farm reads."""
    sources = [farm.measurements, *farm.weather_sources, *farm.notice_sources, *farm.references.values()]
    for source in sources:
        try:
            files = [file for _, file in files_of(source, farm.folder)]
        except DataError:
            continue
        if path.exists() and any(path.samefile(file) for file in files):
            raise ConfigError(
                f"{path} is an input of {farm.name!r}, and was left as it is. Choose another path."
            )
