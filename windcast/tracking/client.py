"""Opens the MLflow store: the shared server if one is named, else SQLite in the home folder."""

import logging
import os
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from windcast.credentials import redact, split_login
from windcast.errors import WindcastError
from windcast.storage.databases import migrating
from windcast.storage.home import home

if TYPE_CHECKING:
    from mlflow import MlflowClient

SQLITE = "sqlite:///"
PROBE_SECONDS = 10


def tracking_uri() -> str:
    """With an absolute path, and with a server's login moved to MLflow's own variables."""
    uri = os.environ.get("MLFLOW_TRACKING_URI") or f"{SQLITE}{home() / 'mlflow' / 'mlflow.db'}"
    if uri.startswith(SQLITE):
        return f"{SQLITE}{Path(uri.removeprefix(SQLITE)).absolute()}"
    if is_server(uri):
        uri, login = split_login(uri)
        if login:
            os.environ["MLFLOW_TRACKING_USERNAME"], os.environ["MLFLOW_TRACKING_PASSWORD"] = login
    return uri


def is_server(uri: str) -> bool:
    return uri.startswith(("http://", "https://"))


@cache
def open_client(uri: str) -> "MlflowClient":
    from mlflow import MlflowClient

    for chatty in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    if uri.startswith(SQLITE):
        with migrating(Path(uri.removeprefix(SQLITE))):
            return MlflowClient(uri, uri)
    require_reachable(uri)
    return MlflowClient(uri, uri)


def require_reachable(uri: str) -> None:
    """One short attempt, where MLflow would try again and again."""
    try:
        if is_server(uri):
            _ask_server(uri)
        elif uri.startswith(("postgresql", "mysql", "mssql")):
            from sqlalchemy import NullPool, create_engine

            create_engine(uri, poolclass=NullPool).connect().close()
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
