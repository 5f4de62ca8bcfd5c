"""The schema of MLflow's database: refuses an outdated one, and upgrades it after a backup."""

import os
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import URL, NullPool, Pool, create_engine, event, make_url
from sqlalchemy.exc import DisconnectionError

from windcast._support.credentials import redact
from windcast.errors import WindcastError
from windcast.storage.atomic import atomic_path, migrating
from windcast.storage.home import home

DUMP_SECONDS = 3600


@event.listens_for(Pool, "checkout")
def _require_same_file(connection: Any, record: Any, _proxy: Any) -> None:
    """Has the pool connect anew if a restored SQLite file has replaced the one that is open."""
    if isinstance(connection, sqlite3.Connection):
        file = Path(connection.execute("PRAGMA database_list").fetchall()[0][-1])
        inode = file.is_file() and file.stat().st_ino
        if record.info.setdefault("inode", inode) != inode:
            raise DisconnectionError


@cache
def _known_revisions() -> list[str]:
    """The revisions of MLflow's schema, newest first. It names them nowhere but in its Alembic scripts."""
    scripts = ScriptDirectory(str(files("mlflow") / "store/db_migrations"))
    return [script.revision for script in scripts.walk_revisions()]


def _revision(uri: str) -> str | None:
    """The revision of the database's schema, or None if it is empty."""
    with create_engine(uri, poolclass=NullPool).connect() as connection:
        found = MigrationContext.configure(connection).get_current_revision()
    if found and found not in _known_revisions():
        raise WindcastError(
            f"A newer MLflow wrote the database {redact(uri)} (schema {found}). Install that version."
        )
    return found


def require_current(uri: str) -> None:
    """Refuse an outdated database. MLflow would upgrade some unasked, and without a backup."""
    if _revision(uri) not in (None, _known_revisions()[0]):
        raise WindcastError(
            f"The MLflow database has an outdated schema. Run `windcast upgrade`, which takes a backup first."
            f" It is {redact(uri)}."
        )


def upgrade(uri: str, backed_up: bool = False) -> dict[str, Any]:
    url, before, newest = make_url(uri), _revision(uri), _known_revisions()[0]
    if before in (None, newest):
        return {"upgraded": False, "schema": before, "backup": None}
    name, backup = f"backups/mlflow-{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{before}", None
    if url.get_backend_name() == "sqlite":
        database = Path(url.database or "")
        backup = database.parent / f"{name}.db"
        _upgrade_sqlite(database, backup)
    else:
        if not backed_up:
            backup = home() / f"mlflow/{name}.dump"
            _dump(url, backup)
        _migrate(uri, f"Restore it from {backup or 'your backup'} if it no longer opens.")
    return {"upgraded": True, "schema": newest, "backup": backup}


def _upgrade_sqlite(database: Path, backup: Path) -> None:
    """Migrate a copy, which then takes the database's place. SQLite's migrations are not transactional."""
    with migrating(database), tempfile.TemporaryDirectory(dir=database.parent) as scratch:
        with atomic_path(backup) as draft:
            _copy(database, draft)
        copy = shutil.copyfile(backup, Path(scratch, "upgraded.db"))
        _migrate(f"sqlite:///{copy}", "The database is unchanged.")
        _copy(copy, database)


def _copy(source: Path, target: Path) -> None:
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)


def _migrate(uri: str, if_it_fails: str) -> None:
    from mlflow.cli import cli  # the `mlflow` command, in this process, where nobody sees the URI's password

    try:
        cli(["db", "upgrade", uri], standalone_mode=False)
    except Exception as error:  # each migration and driver fails in its own way
        raise WindcastError(redact(f"The upgrade failed: {str(error)[:300]}. {if_it_fails}")) from None


def _dump(url: URL, backup: Path) -> None:
    by_hand = "Take a backup yourself, then run `windcast upgrade --backed-up`."
    if url.get_backend_name() != "postgresql" or not shutil.which("pg_dump"):
        raise WindcastError(f"windcast backs up SQLite, and PostgreSQL if pg_dump is on the PATH. {by_hand}")
    # The password stays off the command line, which others see.
    address = URL.create("postgresql", url.username, None, url.host, url.port, url.database, url.query)
    environment = os.environ | ({"PGPASSWORD": url.password} if url.password else {})
    with atomic_path(backup) as draft:
        command = ["pg_dump", "--no-password", "--format=custom", f"--file={draft}", f"--dbname={address}"]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=DUMP_SECONDS)
        if done.returncode:
            raise WindcastError(redact(f"pg_dump failed: {done.stderr.strip()[:300]}. {by_hand}"))
