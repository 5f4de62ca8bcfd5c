"""Gives the bytes of a file, or of each file in it if it is packed. Endings are not trusted."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

from windcast.data.reading.limits import ALWAYS_UNPACKED_BYTES, MAX_FILE_BYTES, MAX_PACKING_RATIO
from windcast.errors import DataError

_STREAMS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, RuntimeError)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_MAX_NESTING = 3


@dataclass(frozen=True)
class Content:
    label: str  # for messages
    name: str  # without folder and endings
    data: bytes
    is_member: bool = False


def contents_of(path: Path) -> Iterator[Content]:
    try:
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise DataError(
                f"{path} is larger than {MAX_FILE_BYTES // 2**30} GB. Split it into several files."
            )
        data = path.read_bytes()
    except OSError as error:
        raise DataError(
            f"Cannot read {path}: {error.strerror}. Check the file and its permissions."
        ) from None
    yield from _Unpacker(_allowance(size)).unpack(Content(str(path), _stem(path.name), data), depth=0)


def _stem(name: str) -> str:
    return re.sub(r"(?i)(\.[a-z][a-z0-9]{1,6})?(\.(gz|bz2|xz|zip))?$", "", PurePosixPath(name).name, count=1)


@dataclass
class _Unpacker:
    allowed: int  # bytes left for everything inside one file

    def unpack(self, content: Content, depth: int) -> Iterator[Content]:
        try:
            inner = self._inside(content)
        except (*_DAMAGE, ValueError) as error:
            if isinstance(error, DataError):
                raise
            raise DataError(
                f"{content.label} cannot be unpacked ({error}). Fetch it again, or unpack it yourself."
            ) from None
        if inner is None:
            yield content
        elif depth == _MAX_NESTING or not inner:
            raise DataError(f"{content.label} is an empty archive, or nested too deeply. Unpack it yourself.")
        for part in inner or []:
            yield from self.unpack(part, depth + 1)

    def _inside(self, content: Content) -> list[Content] | None:
        """None for a file that is not packed."""
        stream = io.BytesIO(content.data)
        for magic, opener in _STREAMS.items():
            if re.match(magic, content.data):
                return [replace(content, data=self._inflate(opener, content))]
        if content.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with zipfile.ZipFile(stream) as archive:
                self._spend(sum(member.file_size for member in archive.infolist()), content)
                if _WORKBOOK_PARTS & set(archive.namelist()):
                    return None
                return self._members(content, archive.namelist(), archive.read)
        if content.data[257:262] == b"ustar":
            with tarfile.open(fileobj=stream) as tape:
                files = {member.name: member for member in tape if member.isfile()}
                self._spend(sum(member.size for member in files.values()), content)
                return self._members(content, list(files), lambda name: tape.extractfile(files[name]).read())  # type: ignore[union-attr]
        return None

    @staticmethod
    def _members(archive: Content, names: list[str], read: Callable[[str], bytes]) -> list[Content]:
        hidden = re.compile(r"/$|(^|/)(__MACOSX/|\.[^/]*$|~\$)")
        return [
            Content(f"{archive.label}/{name}", _stem(name), read(name), is_member=True)
            for name in sorted(names)
            if not hidden.search(name)
        ]

    def _inflate(self, opener: Callable[..., Any], content: Content) -> bytes:
        packed, unpacked = io.BytesIO(content.data), io.BytesIO()
        with opener(packed) as file:
            while block := file.read(2**23):
                self._spend(unpacked.write(block), content)
                if unpacked.tell() > _allowance(packed.tell()):  # a bomb shows long before its end
                    raise _too_large(content)
        return unpacked.getvalue()

    def _spend(self, size: int, content: Content) -> None:
        self.allowed -= size
        if self.allowed < 0:
            raise _too_large(content)


def _allowance(packed_bytes: int) -> int:
    return min(MAX_FILE_BYTES, max(ALWAYS_UNPACKED_BYTES, packed_bytes * MAX_PACKING_RATIO))


def _too_large(content: Content) -> DataError:
    return DataError(
        f"{content.label} unpacks to more than the limit of {MAX_FILE_BYTES // 2**30} GB or"
        f" {MAX_PACKING_RATIO} times its size. If it is real data, unpack it yourself."
    )
