"""Content digests, from which cache keys and fingerprints are made."""

import hashlib
import json
from functools import cache
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

PACKAGE = Path(__file__).resolve().parents[1]


def digest_value(value: Any) -> str:
    """Digest of a JSON-like value, whatever the order of its keys."""
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:32]


def digest_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]


@cache
def code_version(*packages: str) -> str:
    """Digest of the source of the named subpackages, so that an edit to any called function shows."""
    for package in packages:
        if not (PACKAGE / package / "__init__.py").is_file():
            raise ValueError(f"windcast has no package {package!r}, so its code would miss the cache key.")
    files = sorted(
        file
        for package in packages
        for file in (PACKAGE / package).rglob("*")
        if file.suffix in (".py", ".yaml", ".html", ".css", ".js")
    )
    return digest_value({file.relative_to(PACKAGE).as_posix(): digest_file(file) for file in files})


@cache
def library_version(distribution: str) -> str | None:
    """A library's version, or None if it is not installed, like an extra or another platform's build."""
    return next((found.version for found in distributions(name=distribution)), None)


def files_in(path: Path) -> list[Path]:
    """The file itself, or those of a folder such as a Zarr store."""
    return sorted(filter(Path.is_file, path.rglob("*"))) if path.is_dir() else [path]


def file_stamp(path: Path) -> str:
    """A text that changes when the file, or any file of a Zarr store, is written."""
    found = map(Path.stat, files_in(path))
    return digest_value([(each.st_size, each.st_mtime_ns, each.st_ctime_ns) for each in found])
