"""MLflow's SQLite file: whether it is there, and making one that was moved use the artifacts beside it."""

import sqlite3
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from windcast.errors import WindcastError
from windcast.storage.home import home

BUSY_SECONDS = 20
# MLflow stores absolute locations, which its interface and `mlflow models serve` read, and has no call that
# changes them. So these are the only columns of its own that windcast touches.
_LOCATIONS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def own_database() -> Path:
    return home() / "mlflow" / "mlflow.db"


def local_path(uri: str) -> Path | None:
    """The path of a file: URI, and None for any other."""
    parts = urlsplit(uri)
    return Path(url2pathname(parts.path)) if parts.scheme == "file" else None


def is_made(database: Path) -> bool:
    """Whether the database is there and its first migration has ended."""
    return database.is_file() and not database.with_suffix(".creating").exists()


def require_made(database: Path) -> None:
    if database.with_suffix(".creating").exists():
        raise WindcastError(
            f"There is no MLflow database at {database} yet: a first run is still making it, or was cut"
            " short. Wait for that run, or run `windcast train`."
        )
    if not is_made(database):
        setting = "WINDCAST_HOME" if database == own_database() else "MLFLOW_TRACKING_URI"
        raise WindcastError(
            f"There is no MLflow database at {database}. Check {setting}, or run `windcast train` first."
        )


def settle(database: Path) -> None:
    """Point the stored locations at the artifacts beside the database, all in one transaction."""
    here = database.parent / "artifacts"
    try:
        with closing(sqlite3.connect(database, timeout=BUSY_SECONDS)) as connection, connection:
            for former in _former_roots(connection, database, here):
                for table, column in _LOCATIONS:
                    connection.execute(
                        f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1)"
                        f" WHERE substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
                        {"old": former, "new": here.as_uri()},
                    )
    except sqlite3.Error as error:
        raise WindcastError(f"The MLflow database {database} cannot be used: {error}.") from None


def _former_roots(connection: sqlite3.Connection, database: Path, here: Path) -> list[str]:
    """The artifact folders that lay beside the database before it was moved."""
    roots = (
        "SELECT DISTINCT artifact_location FROM experiments WHERE artifact_location LIKE 'file:%/artifacts'"
    )
    runs = "SELECT run_uuid FROM runs JOIN experiments USING (experiment_id) WHERE artifact_location = ?"
    former = []
    for (root,) in connection.execute(roots).fetchall():
        there = local_path(root)
        if there and there.resolve() != here.resolve():
            # Someone else's experiment may keep its artifacts elsewhere on purpose.
            was_a_home = database == own_database() and there.parent.name == "mlflow"
            if was_a_home or any(
                (here / run).is_dir() for (run,) in connection.execute(runs, [root]).fetchall()
            ):
                former.append(root)
    return former
