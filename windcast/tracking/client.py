"""Opens the MLflow store: the shared server if one is named, else SQLite in the home folder."""

import logging
import os
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from windcast._support.credentials import redact, split_login
from windcast.errors import WindcastError
from windcast.storage.databases import migrating
from windcast.storage.home import home
from windcast.tracking.local import is_made, own_database, settle

if TYPE_CHECKING:
    from mlflow import MlflowClient

SQLITE = "sqlite:///"
DATABASES = ("postgresql", "mysql", "mssql")
PROBE_SECONDS, CALL_SECONDS = 10, 30


def tracking_uri() -> str:
    """With an absolute path, and with a server's login moved to MLflow's own variables."""
    uri = os.environ.get("MLFLOW_TRACKING_URI") or f"{SQLITE}{own_database()}"
    if uri.startswith(SQLITE):
        return f"{SQLITE}{Path(uri.removeprefix(SQLITE)).absolute()}"
    if is_server(uri):
        uri, login = split_login(uri)
        if login:
            os.environ["MLFLOW_TRACKING_USERNAME"], os.environ["MLFLOW_TRACKING_PASSWORD"] = login
    return uri


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


def sqlite_file(uri: str) -> Path | None:
    return Path(uri.removeprefix(SQLITE)) if uri.startswith(SQLITE) else None


def is_missing(uri: str) -> bool:
    """Whether opening it would create a database."""
    return (database := sqlite_file(uri)) is not None and not is_made(database)


def artifact_root(uri: str) -> str | None:
    """For a new experiment. None leaves it to a server; else MLflow would take the current directory."""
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

    url = make_url(uri)
    limits = {
        "postgresql": {
            "connect_timeout": PROBE_SECONDS,
            "keepalives_idle": CALL_SECONDS,
            "tcp_user_timeout": CALL_SECONDS * 1000,
        },
        "mysql": {"connect_timeout": PROBE_SECONDS},
    }.get(url.get_backend_name(), {})
    if url.get_driver_name() == "pg8000":  # the one driver that is not built on libpq
        return uri
    unset = {name: str(value) for name, value in limits.items() if name not in url.query}
    return url.update_query_dict(unset).render_as_string(hide_password=False)


@cache
def open_client(uri: str) -> "MlflowClient":
    from mlflow import MlflowClient

    from windcast.tracking.schema import require_current

    for chatty in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    if database := sqlite_file(uri):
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
    """One short attempt, where MLflow would try again and again."""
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
    while earlier := error.__cause__ or error.__context__:
        error = earlier
    return redact(
        f"MLflow at {uri} cannot be reached ({' '.join(str(error).split())[:200]})."
        " Start it, or check MLFLOW_TRACKING_URI."
    )


def _ask_server(uri: str) -> None:
    from mlflow.utils.credentials import get_default_host_creds
    from mlflow.utils.rest_utils import http_request

    tracking_uri()  # a worker that was handed `uri` takes the login from its own environment
    answer = http_request(
        get_default_host_creds(uri),
        "/api/2.0/mlflow/experiments/search",
        "POST",
        max_retries=0,
        timeout=PROBE_SECONDS,
        json={"max_results": 1},
    )
    if answer.status_code in (401, 403):
        raise WindcastError(
            f"MLflow at {uri} refuses us ({answer.status_code}). Check MLFLOW_TRACKING_USERNAME and"
            " MLFLOW_TRACKING_PASSWORD, and that the server allows this host name."
        )
    answer.raise_for_status()
