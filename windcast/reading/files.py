"""Finds the files that a farm file's paths, globs and URLs name."""

import glob
import os
import re
import unicodedata
from pathlib import Path
from typing import TypeAlias

from fsspec import register_implementation
from fsspec.core import OpenFile, open_files

from windcast._support.credentials import redact
from windcast._support.time_limits import from_source
from windcast.config.origins import located
from windcast.config.sources import Source, as_list
from windcast.errors import DataError, suggest
from windcast.reading.context import Context

File: TypeAlias = Path | OpenFile  # the latter is at a URL
# fsspec's own client would send the login to a server with any host key.
register_implementation("checkedsftp", "windcast._support.sftp.SftpSource")


def files_of(source: Source, folder: Path, context: Context | None = None) -> list[tuple[str | None, File]]:
    """Pairs of station (None unless `path` is a mapping) and file, in the order given.

    It raises if there is no file at all. If only some are missing, a reader's `context` refuses those.
    """
    found = []
    missing = []
    by_station: dict = source.path if isinstance(source.path, dict) else {None: source.path}
    for station, patterns in by_station.items():
        for pattern in as_list(patterns):
            try:
                found += [(station, file) for file in expand(pattern, folder)]
            except DataError as error:
                missing.append((error, station))
    if missing and not found:
        raise missing[0][0]
    if context:
        for reason, station in missing:
            context.refuse_file(reason, station)
    return list(dict.fromkeys(found))


def label_of(file: File) -> str:
    """The file's path or URL for a message, without any secret."""
    return str(file) if isinstance(file, Path) else redact(file.full_name)


def expand(pattern: str, folder: Path) -> list[File]:
    """The file of this name if there is one, else the matches of the glob by name."""
    try:
        pattern = located(pattern, folder)
        if "://" in pattern:
            # In an HTTP URL a ? begins the query. A cached file system would list old files.
            is_glob = re.match(r"(?!https?://.*\?).*[*?]", pattern)
            url = re.sub(r"(^|::)(sftp|ssh)://", r"\1checkedsftp://", pattern)
            files = from_source(pattern, lambda: open_files([url], expand=is_glob, skip_instance_cache=True))
        else:
            files = _on_disk(pattern, folder)
    except Exception as error:  # each file system has errors of its own
        raise DataError(
            redact(f"Cannot reach {pattern}: {error} ({type(error).__name__}). Check 'path'.")
        ) from None
    if files:
        return list(files)
    path = folder / pattern
    if path.is_dir():
        raise DataError(f"{path} is a folder. Name a file, or a glob such as 'exports/*.csv'.")
    hint = suggest(path.name, [file.name for file in path.parent.glob("*")])
    advice = hint if hint.startswith("Did") else "Check the path: in a farm file it is relative to that file."
    name = redact(pattern) if "://" in pattern else path
    problem = f"No file matches {name}" if "*" in pattern else f"The file {name} does not exist"
    raise DataError(f"{problem}. {advice}")


def _on_disk(pattern: str, folder: Path) -> list[Path]:
    """The files that match the first spelling of the pattern that any do."""
    # A farm file from Windows has backslashes, and macOS stores accents apart from their letters.
    plain = os.path.expanduser(pattern.replace("\\", "/"))  # noqa: PTH111
    spellings = [plain, unicodedata.normalize("NFC", plain), unicodedata.normalize("NFD", plain)]
    # Brackets are more often part of a name than a set of letters.
    for spelling in dict.fromkeys([glob.escape(pattern), plain.replace("[", "[[]"), *spellings]):
        matches = [folder / name for name in glob.glob(spelling, root_dir=folder, recursive=True)]  # noqa: PTH207
        if files := sorted(filter(_holds_data, matches)):
            return files
    return []


def _holds_data(path: Path) -> bool:
    """Whether a path is a file or a Zarr store, and not what a program left beside one."""
    # Excel leaves a "~$" lock file beside an open workbook, and GRIB tools an index beside their input.
    is_litter = path.name.startswith("~$") or path.suffix == ".idx" or ".zarr" in path.parent.as_posix()
    is_zarr_store = (path / "zarr.json").is_file() or (path / ".zgroup").is_file()
    return (path.is_file() or is_zarr_store) and not is_litter
