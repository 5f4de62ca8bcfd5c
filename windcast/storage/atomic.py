"""Writes that leave either the old content or the new, never half of one."""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock


@contextmanager
def atomic_path(target: Path, ending: str = "") -> Iterator[Path]:
    """Yield a hidden path beside `target`, with its ending or this one, that replaces it on success."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex}{ending or target.suffix}")
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def sync_folder(folder: Path) -> None:
    """Make a folder's renames outlast a power cut, before what they replace is deleted."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def write_text(target: Path, text: str) -> None:
    with atomic_path(target) as draft:
        draft.write_text(text, encoding="utf-8")


def write_json(target: Path, value: Any) -> None:
    write_text(target, json.dumps(value, indent=1, default=str, ensure_ascii=False))


def draft_json(target: Path, value: Any) -> None:
    """Writes into a folder that will be published whole. Unlike `write_json`, it waits for no disk."""
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(json.dumps(value, default=str, ensure_ascii=False), encoding="utf-8")


def read_json(source: Path) -> Any:
    return json.loads(source.read_text(encoding="utf-8"))


@contextmanager
def migrating(database: Path) -> Iterator[None]:
    """Open the database within this block, one process at a time.

    Two migrations at once, or one cut short, leave it unusable. A database whose creation never
    finished holds nothing of value, so it is made anew.
    """
    database.parent.mkdir(parents=True, exist_ok=True)
    unfinished = database.with_suffix(".creating")
    with FileLock(database.with_suffix(".lock"), thread_local=False):
        if unfinished.exists() or not database.exists():
            unfinished.touch()
            for ending in ("-journal", "-wal", "-shm", ""):
                Path(f"{database}{ending}").unlink(missing_ok=True)
        yield
        unfinished.unlink(missing_ok=True)
