"""The far side of a store that is an fsspec URL. Each output is one zip file there, so it appears whole."""

import shutil
import tempfile
import uuid
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar

from fsspec.core import url_to_fs

from windcast._support.credentials import redact
from windcast.errors import ConfigError, WindcastError
from windcast.storage.atomic import atomic_path, read_json, write_json
from windcast.storage.patience import patiently

Answer = TypeVar("Answer")
CALL_SECONDS = 20
SLOWEST_BYTES_A_SECOND = 100_000  # a transfer is given the time that it takes at this speed, on top
LISTING_CALLS = 3  # a listing comes in pages, so it is given the time of this many calls
SYNCED = ".synced.json"


class Remote:
    def __init__(self, url: str) -> None:
        def connect() -> tuple[Any, str]:
            try:
                return url_to_fs(url)
            except (ImportError, ValueError) as error:
                raise ConfigError(redact(f"WINDCAST_STORE: {error}. Check the URL's protocol.")) from None

        self._shown = redact(url)
        self._files, root = self._call(connect)
        self._root = root.rstrip("/")

    def has(self, name: str) -> bool:
        return self._size(f"{name}.zip") is not None

    def put_folder(self, name: str, folder: Path) -> None:
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            with zipfile.ZipFile(packed := Path(scratch, "output.zip"), "w") as archive:
                for path in sorted(folder.rglob("*")):
                    archive.write(path, path.relative_to(folder))
            self.put(packed, f"{name}.zip")

    def get_folder(self, name: str, folder: Path) -> None:
        """A damaged zip file is removed, so that its output is made again."""
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as scratch:
            packed, size = Path(scratch, "output.zip"), self._size(f"{name}.zip")
            if size is None or not self._get(f"{name}.zip", packed, size):
                return
            try:
                with zipfile.ZipFile(packed) as archive:
                    archive.extractall(f"{scratch}/output")
            except zipfile.BadZipFile:
                self.remove(f"{name}.zip")
                return
            shutil.rmtree(folder, ignore_errors=True)
            Path(scratch, "output").rename(folder)

    def push(self, part: str, root: Path) -> None:
        """Copy the files under `part` that the far side lacks. They must never change once written."""
        for name in sorted(_names(part, root) - self.sizes(part).keys()):
            self.put(root / name, name)

    def pull(self, part: str, root: Path) -> None:
        """A file that vanishes meanwhile was merged into another, which a new listing finds."""
        tried: set[str] = set()
        complete = False
        while not complete:
            sizes = self.sizes(part)
            wanted = [name for name in sizes if name not in tried and not (root / name).exists()]
            fetched = [self._get(name, root / name, sizes[name]) for name in wanted]
            tried.update(wanted)
            complete = all(fetched)

    def sync(self, part: str, root: Path) -> None:
        """For a cache: both sides gain the other's new files, and lose those that the other has removed."""
        ledger = root / part / SYNCED
        try:
            known = set(read_json(ledger))
        except (OSError, ValueError):
            known = set()
        there, here = self.sizes(part), _names(part, root)
        for name in here - there.keys() - known:
            self.put(root / name, name)
        for name in there.keys() - here - known:
            self._get(name, root / name, there[name])
        for name in (known & there.keys()) - here:
            self.remove(name)
        for name in (known & here) - there.keys():
            (root / name).unlink(missing_ok=True)
        if (shared := (here & there.keys()) | ((here | there.keys()) - known)) != known:
            write_json(ledger, sorted(shared))

    def sizes(self, part: str) -> dict[str, int]:
        """The bytes of each finished file under `part`, by its path from the root."""

        def listing() -> dict[str, Any]:
            self._files.invalidate_cache()
            return self._files.find(f"{self._root}/{part}".rstrip("/"), detail=True)

        found = self._call(listing, calls=LISTING_CALLS)
        sizes = {path.removeprefix(self._root).lstrip("/"): about["size"] for path, about in found.items()}
        return {name: size for name, size in sizes.items() if "/." not in f"/{name}"}

    def modified(self, name: str) -> float:
        return self._call(lambda: self._files.modified(f"{self._root}/{name}").timestamp())

    def remove(self, name: str) -> None:
        def delete() -> None:
            with suppress(FileNotFoundError):
                self._files.rm_file(f"{self._root}/{name}")

        self._call(delete)

    def put(self, file: Path, name: str) -> None:
        def upload() -> None:
            if not file.exists():
                return
            if "s3" in self._files.protocol:  # an object appears whole, and moving it would copy it
                self._files.put_file(str(file), f"{self._root}/{name}")
                return
            draft = f"{self._root}/{PurePosixPath(name).with_name(f'.{uuid.uuid4().hex}')}"
            self._files.makedirs(draft.rpartition("/")[0], exist_ok=True)
            self._files.put_file(str(file), draft)
            self._files.mv(draft, f"{self._root}/{name}")

        with suppress(FileNotFoundError):  # another process may have merged it away
            self._call(upload, file.stat().st_size)

    def _get(self, name: str, file: Path, size: int) -> bool:
        """False if it is gone."""

        def download() -> bool:
            with suppress(FileNotFoundError):
                with atomic_path(file) as draft:
                    self._files.get_file(f"{self._root}/{name}", str(draft))
                return True
            return False

        return self._call(download, size)

    def _size(self, name: str) -> int | None:
        def look() -> int | None:
            self._files.invalidate_cache()
            with suppress(FileNotFoundError):
                return self._files.size(f"{self._root}/{name}") or 0
            return None

        return self._call(look)

    def _call(self, call: Callable[[], Answer], size: int = 0, calls: int = 1) -> Answer:
        try:
            return patiently(call, calls * CALL_SECONDS + size / SLOWEST_BYTES_A_SECOND)
        except ConfigError:
            raise
        except Exception as error:  # each file system has errors of its own
            raise WindcastError(redact(f"The store {self._shown} failed: {error!r}")) from None


def _names(part: str, root: Path) -> set[str]:
    return {path.relative_to(root).as_posix() for path in (root / part).rglob("[!.]*") if path.is_file()}
