"""The far side of a store that is an fsspec URL. Each output is one zip file there, so it appears whole."""

import shutil
import tempfile
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

from fsspec.core import url_to_fs

from windcast.credentials import redact
from windcast.errors import ConfigError, WindcastError
from windcast.storage.atomic import atomic_path


class Remote:
    def __init__(self, url: str) -> None:
        self._shown = redact(url)
        with self._explained():
            try:
                self._files, root = url_to_fs(url)
            except (ImportError, ValueError) as error:
                raise ConfigError(redact(f"WINDCAST_STORE: {error}. Check the URL's protocol.")) from None
        self._root = root.rstrip("/")

    def has(self, name: str) -> bool:
        with self._explained():
            self._files.invalidate_cache()
            return self._files.exists(f"{self._root}/{name}.zip")

    def put_folder(self, name: str, folder: Path) -> None:
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            with zipfile.ZipFile(packed := Path(scratch, "output.zip"), "w") as archive:
                for path in sorted(folder.rglob("*")):
                    archive.write(path, path.relative_to(folder))
            self._put(packed, f"{name}.zip")

    def get_folder(self, name: str, folder: Path) -> None:
        """A damaged zip file is removed, so that its output is made again."""
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as scratch:
            with self._explained():
                self._files.get_file(f"{self._root}/{name}.zip", packed := f"{scratch}/output.zip")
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
        there = self.sizes(part)
        for path in (root / part).rglob("[!.]*"):
            if path.is_file() and (name := path.relative_to(root).as_posix()) not in there:
                self._put(path, name)

    def pull(self, part: str, root: Path) -> None:
        for name in self.sizes(part):
            if not (root / name).exists():
                with self._explained(), suppress(FileNotFoundError), atomic_path(root / name) as draft:
                    self._files.get_file(f"{self._root}/{name}", str(draft))

    def sizes(self, part: str) -> dict[str, int]:
        """The bytes of each finished file under `part`, by its path from the root."""
        with self._explained():
            self._files.invalidate_cache()
            found = self._files.find(f"{self._root}/{part}".rstrip("/"), detail=True)
        sizes = {path.removeprefix(self._root).lstrip("/"): about["size"] for path, about in found.items()}
        return {name: size for name, size in sizes.items() if "/." not in f"/{name}"}

    def modified(self, name: str) -> float:
        with self._explained():
            return self._files.modified(f"{self._root}/{name}").timestamp()

    def remove(self, name: str) -> None:
        with self._explained(), suppress(FileNotFoundError):
            self._files.rm_file(f"{self._root}/{name}")

    def _put(self, file: Path, name: str) -> None:
        draft = f"{self._root}/{PurePosixPath(name).with_name(f'.{uuid.uuid4().hex}')}"
        with self._explained():
            if file.exists():  # another process may have merged it away
                self._files.makedirs(draft.rpartition("/")[0], exist_ok=True)
                self._files.put_file(str(file), draft)
                self._files.mv(draft, f"{self._root}/{name}")

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except ConfigError:
            raise
        except Exception as error:  # each file system has errors of its own
            raise WindcastError(redact(f"The store {self._shown} failed: {error!r}")) from None
