"""The store of task outputs: one folder for each cache key, published whole or not at all.

It is a folder or an fsspec URL. For a URL, each machine works in a mirror under its own home.
"""

import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock

from windcast.errors import WindcastError
from windcast.storage.atomic import atomic_path, read_json, write_json, write_text
from windcast.storage.digests import digest_file, digest_value, files_in
from windcast.storage.home import home
from windcast.storage.owners import this_process

if TYPE_CHECKING:
    from windcast.storage.remote import Remote

FORMAT = 1
COMPONENTS, WORK, OUTBOX, RUNNING = "components", "work", "outbox", "running"
MANIFEST = "manifest.json"
REPORTS = "reports"  # files in this subfolder hold timings and the like, and stay out of the digest


@dataclass(frozen=True)
class Ref:
    """What tasks pass each other. Later cache keys build on `digest`, so they follow content."""

    name: str
    digest: str


@dataclass(frozen=True)
class Store:
    location: Path | str = field(repr=False)  # a str is a URL, which may hold a password

    @classmethod
    def default(cls) -> "Store":
        location = os.environ.get("WINDCAST_STORE") or str(home() / "store")
        return cls(location if "://" in location else Path(location).expanduser().resolve())

    @property
    def root(self) -> Path:
        """The store's folder, or the mirror of its URL."""
        if isinstance(self.location, Path):
            return self.location
        return home() / "mirrors" / digest_value(self.location)[:12]

    @property
    def remote(self) -> "Remote | None":
        if isinstance(self.location, Path):
            return None
        from windcast.storage.remote import Remote

        return Remote(self.location)

    @property
    def component_cache(self) -> Path:
        return self.root / COMPONENTS

    def folder(self, ref: Ref) -> Path:
        """The local folder of an output, which is fetched if the mirror lacks it."""
        if remote := self.remote:
            with self.lock(ref.name):
                if self._intact(ref.name, check_files=False) != ref:
                    remote.get_folder(ref.name, self.root / ref.name)
                    if self._intact(ref.name) != ref:
                        raise WindcastError(f"{ref.name} changed in the store. Run the command again.")
        return self.root / ref.name

    def find(self, name: str) -> Ref | None:
        """The output, if every file of it is still there and unchanged."""
        remote = self.remote
        if not (remote.has(name) if remote else (self.root / name / MANIFEST).exists()):
            return None
        with self.lock(name):  # pruning either sees this use, or has finished removing it
            if remote and self._intact(name) is None:
                remote.get_folder(name, self.root / name)
            return self._intact(name)

    def produce(self, name: str, write: Callable[[Path, Path], None]) -> Ref:
        """Call `write(folder, scratch)` unless the output exists. `scratch` outlives a killed attempt."""
        work = self.root / WORK / name
        with self.lock(name):
            if found := self.find(name):
                return found
            draft, scratch, target = work / "draft", work / "scratch", self.root / name
            shutil.rmtree(draft, ignore_errors=True)
            (draft / REPORTS).mkdir(parents=True)
            scratch.mkdir(exist_ok=True)
            try:
                self._sync_components()
                write(draft, scratch)
                digest = _write_manifest(draft)
                self._sync_components()
                if remote := self.remote:
                    remote.put_folder(name, draft)
                shutil.rmtree(target, ignore_errors=True)
                target.parent.mkdir(parents=True, exist_ok=True)
                draft.rename(target)
            finally:
                shutil.rmtree(draft, ignore_errors=True)
            shutil.rmtree(work, ignore_errors=True)
        return Ref(name, digest)

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Keep pruning off the outputs that are found or made within the block."""
        mark = f"{RUNNING}/{uuid.uuid4().hex}.json"
        write_json(self.root / mark, {"owner": this_process(), "since": time.time()})
        try:
            if remote := self.remote:
                remote.put(self.root / mark, mark)
            yield
        finally:
            with suppress(WindcastError):  # a mark that is left behind lapses
                self.discard(mark)

    def lock(self, name: str) -> FileLock:
        """A lock of the operating system, which dies with its process. A thread may take it twice."""
        path = self.root / WORK / f"{name}.lock"
        path.parent.mkdir(parents=True, exist_ok=True)
        return FileLock(path, is_singleton=True)

    def pull(self, part: str) -> None:
        """Bring the mirror of a subfolder of unchanging files up to date."""
        if remote := self.remote:
            remote.pull(part, self.root)

    def push(self, part: str) -> None:
        """Send the new files of a subfolder of unchanging files to the far side."""
        if remote := self.remote:
            remote.push(part, self.root)

    def add(self, name: str, write: Callable[[Path], object]) -> None:
        """Keep one unchanging file, without listing the far side. If that is down, a later call sends it."""
        outbox, is_url = self.root / OUTBOX, isinstance(self.location, str)
        with self.lock(OUTBOX) if is_url else nullcontext():
            if is_url:
                write_text(outbox / digest_value(name), name)
            if not (self.root / name).exists():
                with atomic_path(self.root / name) as draft:
                    write(draft)
        if remote := self.remote:
            with self.lock(OUTBOX):  # so that each note's file is written by now
                notes = {note: note.read_text(encoding="utf-8") for note in outbox.glob("[!.]*")}
            for note, unsent in notes.items():
                remote.put(self.root / unsent, unsent)
                with self.lock(OUTBOX):
                    note.unlink(missing_ok=True)

    def discard(self, name: str) -> None:
        if remote := self.remote:
            remote.remove(name)
        (self.root / name).unlink(missing_ok=True)

    def _sync_components(self) -> None:
        if remote := self.remote:
            with self.lock(COMPONENTS):
                remote.sync(COMPONENTS, self.root)

    def _intact(self, name: str, check_files: bool = True) -> Ref | None:
        """The local output, if its manifest holds. This counts as a use of it."""
        folder = self.root / name
        try:
            manifest = read_json(folder / MANIFEST)
            files = manifest["files"] if check_files else {}
            if manifest["format"] != FORMAT or any(digest_file(folder / f) != files[f] for f in files):
                return None
            with suppress(OSError):
                os.utime(folder / MANIFEST)  # pruning goes by the last use
            return Ref(name, manifest["digest"])
        except (OSError, ValueError, KeyError, TypeError):
            return None


def _write_manifest(folder: Path) -> str:
    files = {path.relative_to(folder).as_posix(): digest_file(path) for path in files_in(folder)}
    results = {file: value for file, value in files.items() if not file.startswith(f"{REPORTS}/")}
    digest = digest_value(results)
    write_json(folder / MANIFEST, {"format": FORMAT, "digest": digest, "files": files})
    return digest
