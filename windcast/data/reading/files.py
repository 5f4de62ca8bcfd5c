"""Finds the files that a farm file's paths and globs name."""

import glob
import os
import unicodedata
from pathlib import Path

from windcast.config.farm import Farm
from windcast.config.sources import Source
from windcast.errors import DataError, suggest


def source_files(farm: Farm) -> list[Path]:
    """Every measurement and weather file, each once, in a stable order."""
    sources = [source for source in (farm.measurements, farm.weather) if source]
    return list(dict.fromkeys(path for source in sources for _, path in files_of(source, farm.folder)))


def files_of(source: Source, folder: Path) -> list[tuple[str | None, Path]]:
    """Pairs of station (None unless `path` is a mapping) and file, in the order given."""
    by_station = source.path.items() if isinstance(source.path, dict) else [(None, source.path)]
    found = [
        (station, path)
        for station, patterns in by_station
        for pattern in ([patterns] if isinstance(patterns, str) else patterns)
        for path in expand(pattern, folder)
    ]
    return list(dict.fromkeys(found))


def expand(pattern: str, folder: Path) -> list[Path]:
    """The file of this name if there is one, else the matches of the glob by name."""
    # A farm file from Windows has backslashes, and macOS stores accents apart from their letters.
    spellings = [os.path.expanduser(text) for text in (pattern, pattern.replace("\\", "/"))]  # noqa: PTH111
    spellings += [unicodedata.normalize(form, spellings[-1]) for form in ("NFC", "NFD")]
    try:
        for spelling in spellings:
            if (folder / spelling).is_file():
                return [folder / spelling]
        # Brackets are more often part of a folder's name than a set of letters.
        for spelling in dict.fromkeys([spellings[1].replace("[", "[[]"), *spellings]):
            matches = [folder / name for name in glob.glob(spelling, root_dir=folder, recursive=True)]  # noqa: PTH207
            # Excel leaves a "~$" lock file beside an open workbook.
            if files := sorted(path for path in matches if path.is_file() and path.name[:2] != "~$"):
                return files
        raise DataError(_why_missing(folder / spellings[1], pattern))
    except OSError as error:
        raise DataError(f"Cannot read {pattern[:200]!r}: {error.strerror}. Check 'path'.") from None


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
