"""Finds the files that a farm file's paths, globs and URLs name, and gives their bytes unpacked."""

import glob
import io
import os
import re
import time
import unicodedata
from pathlib import Path
from typing import NamedTuple, TypeAlias

import fsspec
from fsspec.core import OpenFile

from windcast._support.credentials import redact
from windcast._support.time_limits import from_source
from windcast.config.sources import Source, as_list, located
from windcast.config.urls import files_at
from windcast.errors import DataError, suggest
from windcast.reading.context import Context

MAX_BYTES = 4 * 2**30  # of one file or archive, unpacked
MAX_PACKING_RATIO = 250  # tables of numbers pack 5- to 50-fold
ALWAYS_UNPACKED_BYTES = 64 * 2**20  # below this, any ratio is accepted
WRITING_SECONDS = 300  # a file that changed this lately may still be growing
# fsspec's names for the ways of packing, by how their files begin. A URL often has no ending that would tell.
_PACKING = re.compile(
    rb"(?s)(?P<gzip>\x1f\x8b)|(?P<bz2>BZh.1AY)|(?P<xz>\xfd7zXZ)|(?P<zip>PK[\3\5])|(?P<tar>.{257}ustar)"
)
_ENDINGS = r"(?i)(\.[a-z][a-z0-9]{1,6})?(\.(gz|bz2|xz|zip))?(\?.*)?$"
File: TypeAlias = Path | OpenFile  # the latter is at a URL


class Content(NamedTuple):
    """The unpacked bytes of a file, or of one member of an archive."""

    label: str  # the file, and its member
    data: bytes
    may_be_growing: bool = False

    @property
    def name(self) -> str:
        """The file's name without folder and endings."""
        return re.sub(_ENDINGS, "", Path(self.label).name, count=1)


def contents_of(file: File) -> list[Content]:
    """The file's bytes, or those of each file in it. It raises past the limits on size."""
    try:
        if isinstance(file, Path):
            _require_room(file.stat().st_size, MAX_BYTES)
            content = Content(
                str(file), file.read_bytes(), time.time() - file.stat().st_mtime < WRITING_SECONDS
            )
        else:
            content = Content(label_of(file), from_source(file.full_name, lambda: _download(file)))
        size = len(content.data)
        _require_room(size, MAX_BYTES)  # a server need not state the size
        return _unpacked(content, min(MAX_BYTES, max(ALWAYS_UNPACKED_BYTES, size * MAX_PACKING_RATIO)))
    except Exception as error:  # each file system, and each way of packing, has errors of its own
        cause = f"{getattr(error, 'strerror', None) or error.__cause__ or error} ({type(error).__name__})"
        raise DataError(redact(f"{label_of(file)} cannot be read or unpacked: {cause}.")) from None


def _download(file: fsspec.core.OpenFile) -> bytes:
    """The bytes at a URL, unless the server says that they are too many."""
    _require_room(file.fs.size(file.path) or 0, MAX_BYTES)
    return file.fs.cat_file(file.path)


def _unpacked(content: Content, allowed: int) -> list[Content]:
    """The content itself or all that is packed in it, at any depth, within `allowed` bytes."""
    found = _PACKING.match(content.data)
    if not found:
        return [content]
    packed = io.BytesIO(content.data)
    if found.lastgroup in ("zip", "tar"):
        archive = fsspec.filesystem(found.lastgroup, fo=packed, skip_instance_cache=True)
        sizes = {name: about["size"] for name, about in archive.find("", detail=True).items()}
        _require_room(sum(sizes.values()), allowed)
        if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(sizes):
            return [content]  # a workbook
        shown = [name for name in sizes if not re.search(r"(^|/)(__MACOSX/|\.[^/]*$|~\$)", name)]
        waiting = [Content(f"{content.label}/{name}", archive.cat_file(name)) for name in shown]
    else:
        stream = fsspec.compression.compr[found.lastgroup](packed, mode="rb")
        waiting = [Content(content.label, stream.read(allowed + 1))]
    contents = []
    for part in waiting:
        _require_room(len(part.data), allowed)
        inner = _unpacked(part, allowed - len(part.data))
        allowed -= sum(len(each.data) for each in inner)
        contents += inner
    return contents


def _require_room(size: int, allowed: int) -> None:
    if size > allowed:
        raise OSError(f"it holds or unpacks to more than 4 GB, or {MAX_PACKING_RATIO} times its size")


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
            is_glob = re.match(r"(?!https?://.*\?).*[*?]", pattern)  # in an HTTP URL a ? begins the query
            files = from_source(pattern, lambda: files_at(pattern, bool(is_glob)))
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
    neighbours = [file.name for file in path.parent.glob("*")]
    advice = suggest(path.name, neighbours, "Check the path: in a farm file it is relative to that file.")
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
