"""Finds the files that a farm file's paths and globs name."""

import glob
import os
import unicodedata
from pathlib import Path

from windcast.config.farm import Farm
from windcast.config.sources import Source, as_list
from windcast.config.weather import WeatherSource
from windcast.data.reading.context import Context
from windcast.errors import DataError, suggest
from windcast.storage.digests import digest_file, digest_value
from windcast.weather.open_meteo.archive import archive_files

_ZARR_MARKS = ("zarr.json", ".zgroup")


def source_files(farm: Farm) -> list[Path]:
    """Every measurement and weather file, each once, in a stable order."""
    return list(dict.fromkeys(file for _, path in _present_files(farm) for file in _parts(path)))


def source_digests(farm: Farm) -> list[tuple[str, str]]:
    """Each file with a text that changes when it does. Grids are too large to digest, so have their stamp."""
    is_grid = {path: isinstance(each, WeatherSource) and each.gridded for each, path in _present_files(farm)}
    return [(str(path), file_stamp(path) if grid else digest_file(path)) for path, grid in is_grid.items()]


def file_stamp(path: Path) -> str:
    """Changes when the file, or any file of a Zarr store, is written."""
    found = [each.stat() for each in _parts(path)]
    return digest_value([(each.st_size, each.st_mtime_ns, each.st_ctime_ns) for each in found])


def _parts(path: Path) -> list[Path]:
    return sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]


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


def files_of(source: Source, folder: Path, context: Context | None = None) -> list[tuple[str | None, Path]]:
    """Pairs of station (None unless `path` is a mapping) and file, in the order given.

    It raises if there is no file at all. If only some are missing, a reader's `context` refuses those.
    """
    by_station = source.path.items() if isinstance(source.path, dict) else [(None, source.path)]
    found, missing = [], []
    for station, patterns in by_station:
        for pattern in as_list(patterns):
            try:
                found += [(station, path) for path in expand(pattern, folder)]
            except DataError as error:
                missing.append((error, station))
    if missing and not found:
        raise missing[0][0]
    if context:
        for reason, station in missing:
            context.refuse_file(reason, station)
    return list(dict.fromkeys(found))


def expand(pattern: str, folder: Path) -> list[Path]:
    """The file of this name if there is one, else the matches of the glob by name."""
    # A farm file from Windows has backslashes, and macOS stores accents apart from their letters.
    spellings = [os.path.expanduser(text) for text in (pattern, pattern.replace("\\", "/"))]  # noqa: PTH111
    spellings += [unicodedata.normalize(form, spellings[-1]) for form in ("NFC", "NFD")]
    try:
        for spelling in spellings:
            if (folder / spelling).is_file() or _is_zarr(folder / spelling):
                return [folder / spelling]
        # Brackets are more often part of a folder's name than a set of letters.
        for spelling in dict.fromkeys([spellings[1].replace("[", "[[]"), *spellings]):
            matches = [folder / name for name in glob.glob(spelling, root_dir=folder, recursive=True)]  # noqa: PTH207
            if files := sorted(filter(_holds_data, matches)):
                return files
        raise DataError(_why_missing(folder / spellings[1], pattern))
    except OSError as error:
        raise DataError(f"Cannot read {pattern[:200]!r}: {error.strerror}. Check 'path'.") from None


def _is_zarr(path: Path) -> bool:
    return path.is_dir() and any((path / mark).is_file() for mark in _ZARR_MARKS)


def _holds_data(path: Path) -> bool:
    # Excel leaves a "~$" lock file beside an open workbook, and GRIB tools an index beside their input.
    is_litter = path.name.startswith("~$") or path.suffix == ".idx"
    is_inside_store = ".zarr" + os.sep in str(path) and any(map(_is_zarr, path.parents))
    return (path.is_file() or _is_zarr(path)) and not is_litter and not is_inside_store


def _why_missing(path: Path, pattern: str) -> str:
    if path.is_dir():
        return f"{path} is a folder. Name a file, or a glob such as '{Path(pattern) / '*.csv'}'."
    if any(mark in pattern for mark in "*?"):
        return f"No file matches {path}. Check the path: in a farm file it is relative to that file."
    if path.exists():
        return f"{path} is not a regular file. Save the data to a file and name that."
    neighbours = [file.name for file in path.parent.iterdir()] if path.parent.is_dir() else []
    hint = suggest(path.name, neighbours)
    advice = hint if hint.startswith("Did") else "Check the path: in a farm file it is relative to that file."
    return f"The file {path} does not exist. {advice}"
