"""Guards the first migration of an embedded SQLite database."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock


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
