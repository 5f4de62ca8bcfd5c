"""Opens the MLflow store: the shared server if one is named, else SQLite in the home folder."""

import logging
import os
import re
import sqlite3
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from windcast._support import environment
from windcast._support.credentials import redact, split_login
from windcast._support.time_limits import within
from windcast.errors import WindcastError, causes_of
from windcast.storage.atomic import migrating
from windcast.storage.home import home

if TYPE_CHECKING:
    from mlflow import MlflowClient

SQLITE = "sqlite:///"
DATABASES = ("postgresql", "mysql", "mssql")
PROBE_SECONDS, CALL_SECONDS = 10, 30
MODELS_VIEW = "workflowType=machine_learning"  # without it, MLflow opens a view for chat traces
_OWN_UI = "http://127.0.0.1:5000"
_POOL_WITHOUT_LIMIT = {
    "MLFLOW_SQLALCHEMYSTORE_POOLCLASS": "QueuePool",
    "MLFLOW_SQLALCHEMYSTORE_MAX_OVERFLOW": -1,
}
_LOGIN_VARIABLES = ("MLFLOW_TRACKING_USERNAME", "MLFLOW_TRACKING_PASSWORD")


class NeedsClientError(Exception):
    """The server wants a login or a certificate, or gave an answer, that only MLflow's own client knows."""


def tracking_uri() -> str:
    """MLflow's address. A file's path is absolute, and a server's login is moved to MLflow's variables."""
    uri = os.environ.get("MLFLOW_TRACKING_URI") or f"{SQLITE}{own_database()}"
    if database := sqlite_file(uri):
        return f"{SQLITE}{database.absolute()}"
    if is_server(uri):
        uri, login = split_login(uri)
        environment.export(dict(zip(_LOGIN_VARIABLES, login or (), strict=False)))
    return uri


def run_url(experiment_id: str, run_id: str, page: str = "") -> str:
    """The link to a run in MLflow's interface, without a login. It does not import MLflow.

    `page` is one of the run's own, such as "/artifacts/report.html".
    A database is shown by `windcast ui`, so its links lead to that command's default address.
    """
    address = os.environ.get("WINDCAST_MLFLOW_URL") or os.environ.get("MLFLOW_TRACKING_URI", "")
    server = re.sub(r"(?<=://)[^/]*@|[?#].*", "", address).rstrip("/") if is_server(address) else _OWN_UI
    experiment = f"/experiments/{experiment_id}" if experiment_id else ""  # else MLflow looks it up
    return f"{server}/#{experiment}/runs/{run_id}{page}?{MODELS_VIEW}"


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


def sqlite_file(uri: str) -> Path | None:
    return Path(uri.removeprefix(SQLITE)) if uri.startswith(SQLITE) else None


def is_missing(uri: str) -> bool:
    """Whether opening it would create a database."""
    return (database := sqlite_file(uri)) is not None and not is_made(database)


def artifact_root(uri: str) -> str | None:
    """Where a new experiment keeps its artifacts. None leaves that to a server."""
    if chosen := os.environ.get("WINDCAST_ARTIFACTS"):
        return chosen if ":/" in chosen else Path(chosen).expanduser().resolve().as_uri()
    if database := sqlite_file(uri):
        return (database.parent / "artifacts").as_uri()
    return (home() / "mlflow" / "artifacts").as_uri() if uri.startswith(DATABASES) else None


def with_timeouts(uri: str) -> str:
    """A database's URI with limits on its driver's waiting, where it sets none itself."""
    if not uri.startswith(DATABASES):
        return uri
    from sqlalchemy import make_url

    url, limits = make_url(uri), {"connect_timeout": str(PROBE_SECONDS)}
    if uri.startswith("mssql") or "pg8000" in url.drivername:  # their drivers take none of these
        return uri
    if uri.startswith("postgresql"):
        limits |= {"keepalives_idle": str(CALL_SECONDS), "tcp_user_timeout": f"{CALL_SECONDS * 1000}"}
    return url.set(query={**limits, **url.query}).render_as_string(hide_password=False)


@cache
def open_client(uri: str) -> "MlflowClient":
    """MLflow's client, for a store that answers and has the current schema. It creates a SQLite file."""
    from mlflow import MlflowClient

    from windcast.tracking.schema import require_current

    for chatty in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    if database := sqlite_file(uri):
        # Connecting takes longer than most calls. A call holds two connections, so a limit could deadlock.
        environment.export(_POOL_WITHOUT_LIMIT)
        with migrating(database):
            require_current(uri)
            client = MlflowClient(uri, uri)
        settle(database)
        return client
    require_reachable(uri)
    uri = with_timeouts(uri)
    if uri.startswith(DATABASES):
        require_current(uri)
    return MlflowClient(uri, uri)


def require_reachable(uri: str) -> None:
    """Raise if the server or database does not answer. MLflow itself would try again and again."""
    try:
        if is_server(uri):
            _ask_server(uri)
        elif uri.startswith(DATABASES):
            from sqlalchemy import NullPool, create_engine

            create_engine(with_timeouts(uri), poolclass=NullPool).connect().close()
    except WindcastError:
        raise
    except Exception as error:
        raise WindcastError(unreachable_message(uri, error)) from None


def unreachable_message(uri: str, error: BaseException) -> str:
    cause = " ".join(str(causes_of(error)[-1]).split())[:200]
    return redact(f"MLflow at {uri} cannot be reached ({cause}). Start it, or check MLFLOW_TRACKING_URI.")


def rest_get(uri: str, route: str, query: dict[str, Any], seconds: float) -> Any:
    """The answer of a server's REST API to one request, without importing MLflow."""
    import requests

    user, password, token = map(os.environ.get, (*_LOGIN_VARIABLES, "MLFLOW_TRACKING_TOKEN"))
    try:
        answer = requests.get(
            f"{uri.rstrip('/')}/api/2.0/mlflow/{route}",
            query,
            auth=(user, password) if user and password else None,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            cert=os.environ.get("MLFLOW_TRACKING_CLIENT_CERT_PATH"),
            timeout=seconds,
        )
        answer.raise_for_status()
        return answer.json()
    except (requests.HTTPError, requests.exceptions.SSLError, ValueError) as error:
        raise NeedsClientError from error
    except OSError as error:
        raise WindcastError(unreachable_message(uri, error)) from None


def _ask_server(uri: str) -> None:
    from mlflow import MlflowClient, MlflowException

    tracking_uri()  # a worker that was handed `uri` takes the login from its own environment
    try:
        rest_get(uri, "experiments/search", {"max_results": 1}, PROBE_SECONDS)
    except NeedsClientError:
        try:
            within(lambda: MlflowClient(uri).search_experiments(max_results=1), PROBE_SECONDS)
        except MlflowException as error:
            if (status := error.get_http_status_code()) not in (401, 403):
                raise
            raise WindcastError(
                f"MLflow at {uri} refuses us ({status}). Check MLFLOW_TRACKING_USERNAME and"
                " MLFLOW_TRACKING_PASSWORD, and that the server allows this host name."
            ) from None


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
