"""The far side of a store that is an fsspec URL. Each output is one zip file there, so it appears whole."""

import shutil
import tempfile
import time
import uuid
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

from fsspec.core import url_to_fs

from windcast._support.credentials import redact
from windcast._support.time_limits import within
from windcast.errors import ConfigError, WindcastError
from windcast.storage.atomic import atomic_path, read_json, write_json

CALL_SECONDS = 20
SLOWEST_BYTES_A_SECOND = 100_000  # a transfer is given the time that it takes at this speed, on top
LISTING_CALLS = 3  # a listing comes in pages, so it is given the time of this many calls
PAUSES = (0.5, 2.0)  # seconds before the second attempt, and the third
_NOT_WORTH_RETRYING = (FileNotFoundError, PermissionError, ImportError, ValueError)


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
        return self._zip_size(name) is not None

    def put_folder(self, name: str, folder: Path) -> None:
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            with zipfile.ZipFile(packed := Path(scratch, "output.zip"), "w") as archive:
                for path in sorted(folder.rglob("*")):
                    archive.write(path, path.relative_to(folder))
            self.put(packed, f"{name}.zip")

    def get_folder(self, name: str, folder: Path) -> None:
        """Unpack an output, if it is there. A damaged zip file is removed, so that it is made again."""
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as scratch:
            packed, unpacked = Path(scratch, "output.zip"), Path(scratch, "output")
            if not self._get(f"{name}.zip", packed, self._zip_size(name) or 0):
                return
            try:
                with zipfile.ZipFile(packed) as archive:
                    archive.extractall(unpacked)
            except zipfile.BadZipFile:
                self.remove(f"{name}.zip")
            else:
                shutil.rmtree(folder, ignore_errors=True)
                unpacked.rename(folder)

    def push(self, part: str, root: Path) -> None:
        """Copy the files under `part` that the far side lacks. They must never change once written."""
        for name in sorted(_names(part, root) - self.sizes(part).keys()):
            self.put(root / name, name)

    def pull(self, part: str, root: Path) -> None:
        """Copy the files under `part` that this side lacks."""
        vanished: set[str] = set()
        while True:
            sizes = self.sizes(part)
            wanted = [name for name in sizes if name not in vanished and not (root / name).exists()]
            gone = {name for name in wanted if not self._get(name, root / name, sizes[name])}
            if not gone:
                return
            vanished |= gone  # they were merged into another file, which a new listing finds

    def sync(self, part: str, root: Path) -> None:
        """Give each side the other's new files under `part`, and take those that the other has removed."""
        ledger = root / part / ".synced.json"
        known: set[str] = set()  # the files that both sides had last time
        with suppress(OSError, ValueError):
            known.update(read_json(ledger))
        sizes = self.sizes(part)
        there = set(sizes)
        here = _names(part, root)
        removed = known - (here & there)
        for name in here - there - known:
            self.put(root / name, name)
        for name in there - here - known:
            self._get(name, root / name, sizes[name])
        for name in removed & there:
            self.remove(name)
        for name in removed & here:
            (root / name).unlink(missing_ok=True)
        if (shared := (here | there) - removed) != known:
            write_json(ledger, sorted(shared))

    def sizes(self, part: str) -> dict[str, int]:
        """The bytes of each finished file under `part`, by its path from the root."""
        self._files.invalidate_cache()
        folder = f"{self._root}/{part}".rstrip("/")
        found = self._call(lambda: self._files.find(folder, detail=True), calls=LISTING_CALLS)
        sizes = {path.removeprefix(self._root).lstrip("/"): about["size"] for path, about in found.items()}
        return {name: size for name, size in sizes.items() if "/." not in f"/{name}"}

    def modified(self, name: str) -> float:
        return self._call(lambda: self._files.modified(f"{self._root}/{name}").timestamp())

    def remove(self, name: str) -> None:
        self._call(lambda: self._files.rm_file(f"{self._root}/{name}"), missing_ok=True)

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
        """Download a file, and return whether it was there."""

        def download() -> bool:
            with atomic_path(file) as draft:
                self._files.get_file(f"{self._root}/{name}", str(draft))
            return True

        return bool(self._call(download, size, missing_ok=True))

    def _zip_size(self, name: str) -> int | None:
        self._files.invalidate_cache()
        return self._call(lambda: self._files.size(f"{self._root}/{name}.zip") or 0, missing_ok=True)

    def _call(self, call: Callable[[], Any], size: int = 0, calls: int = 1, missing_ok: bool = False) -> Any:
        """The call's answer, with a time limit and retries. With `missing_ok` it is None for a missing file.

        An attempt that runs out of time cannot be stopped, so `call` must be safe beside another of itself.
        """
        for pause in (*PAUSES, None):
            try:
                return within(call, calls * CALL_SECONDS + size / SLOWEST_BYTES_A_SECOND)
            except ConfigError:
                raise
            except Exception as error:  # each file system has errors of its own
                if missing_ok and isinstance(error, FileNotFoundError):
                    return None
                if pause is None or isinstance(error, _NOT_WORTH_RETRYING):
                    raise WindcastError(redact(f"The store {self._shown} failed: {error!r}")) from None
                time.sleep(pause)


def _names(part: str, root: Path) -> set[str]:
    return {path.relative_to(root).as_posix() for path in (root / part).rglob("[!.]*") if path.is_file()}
