"""The store of task outputs: one folder for each cache key, published whole or not at all."""

import os
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from windcast.storage.atomic import read_json, write_json
from windcast.storage.digests import digest_file, digest_value
from windcast.storage.home import home

FORMAT = 1
MANIFEST = "manifest.json"
REPORTS = "reports"  # files in this subfolder hold timings and the like, and stay out of the digest


@dataclass(frozen=True)
class Ref:
    """What tasks pass each other. Later cache keys build on `digest`, so they follow content."""

    name: str
    digest: str


@dataclass(frozen=True)
class Store:
    root: Path

    @classmethod
    def default(cls) -> "Store":
        return cls(Path(os.environ.get("WINDCAST_STORE") or home() / "store").resolve())

    @property
    def component_cache(self) -> Path:
        return self.root / "components"

    def folder(self, ref: Ref) -> Path:
        return self.root / ref.name

    def find(self, name: str) -> Ref | None:
        """The output, if every file of it is still there and unchanged."""
        folder = self.root / name
        try:
            manifest = read_json(folder / MANIFEST)
            whole = all(digest_file(folder / file) == digest for file, digest in manifest["files"].items())
            return Ref(name, manifest["digest"]) if whole and manifest["format"] == FORMAT else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def produce(self, name: str, write: Callable[[Path, Path], None]) -> Ref:
        """Call `write(folder, scratch)` unless the output exists. `scratch` outlives a killed attempt."""
        work = self.root / "work" / name
        work.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(work.with_suffix(".lock")):  # an OS lock, which dies with its process
            if found := self.find(name):
                return found
            draft, scratch, target = work / "draft", work / "scratch", self.root / name
            shutil.rmtree(draft, ignore_errors=True)
            (draft / REPORTS).mkdir(parents=True)
            scratch.mkdir(exist_ok=True)
            try:
                write(draft, scratch)
                digest = _write_manifest(draft)
                shutil.rmtree(target, ignore_errors=True)
                target.parent.mkdir(parents=True, exist_ok=True)
                draft.rename(target)
            finally:
                shutil.rmtree(draft, ignore_errors=True)
            shutil.rmtree(work, ignore_errors=True)
        return Ref(name, digest)


def _write_manifest(folder: Path) -> str:
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    files = {path.relative_to(folder).as_posix(): digest_file(path) for path in paths}
    digest = digest_value(
        {file: value for file, value in files.items() if not file.startswith(f"{REPORTS}/")}
    )
    write_json(folder / MANIFEST, {"format": FORMAT, "digest": digest, "files": files})
    return digest
