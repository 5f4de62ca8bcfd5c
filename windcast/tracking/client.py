"""Opens the MLflow store: the shared server if one is named, else SQLite in the home folder."""

import logging
import os
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock

from windcast.storage.home import home

if TYPE_CHECKING:
    from mlflow import MlflowClient


def embedded_database() -> Path:
    return home() / "mlflow" / "mlflow.db"


def tracking_uri() -> str:
    return os.environ.get("MLFLOW_TRACKING_URI") or f"sqlite:///{embedded_database()}"


@cache
def open_client(uri: str) -> "MlflowClient":
    from mlflow import MlflowClient

    for chatty in ("mlflow", "alembic"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    if not uri.startswith("sqlite:///"):
        return MlflowClient(uri, uri)
    database = Path(uri.removeprefix("sqlite:///"))
    database.parent.mkdir(parents=True, exist_ok=True)
    # Two processes that create the tables at once can leave the database unusable.
    with FileLock(database.with_suffix(".lock")):
        return MlflowClient(uri, uri)
