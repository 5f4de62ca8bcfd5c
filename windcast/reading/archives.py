"""Gives the bytes of a file, or of each file in it if it is packed."""

import io
import re
import time
from pathlib import Path
from typing import NamedTuple

import fsspec

from windcast._support.credentials import redact
from windcast._support.time_limits import from_source
from windcast.errors import DataError
from windcast.reading.files import File, label_of

MAX_BYTES = 4 * 2**30  # of one file or archive, unpacked
MAX_PACKING_RATIO = 250  # tables of numbers pack 5- to 50-fold
ALWAYS_UNPACKED_BYTES = 64 * 2**20  # below this, any ratio is accepted
WRITING_SECONDS = 300  # a file that changed this lately may still be growing
# fsspec's names for the ways of packing, by how their files begin. A URL often has no ending that would tell.
_PACKING = re.compile(
    rb"(?s)(?P<gzip>\x1f\x8b)|(?P<bz2>BZh.1AY)|(?P<xz>\xfd7zXZ)|(?P<zip>PK[\3\5])|(?P<tar>.{257}ustar)"
)
_ENDINGS = r"(?i)(\.[a-z][a-z0-9]{1,6})?(\.(gz|bz2|xz|zip))?(\?.*)?$"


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
