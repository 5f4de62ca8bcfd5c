"""Asks the registry what a forecast needs, within a time limit, and where it can without importing MLflow."""

import base64
import json
import os
import sqlite3
import time
from collections.abc import Callable
from contextlib import closing, suppress
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlencode

from windcast._support.time_limits import within
from windcast.config import Farm
from windcast.errors import WindcastError
from windcast.storage.names import safe_name
from windcast.tracking.client import SQLITE, is_server, require_reachable, tracking_uri, unreachable_message
from windcast.tracking.local import is_made, settle
from windcast.tracking.registry import CHAMPION, Registry, Version, model_name

T = TypeVar("T")
PATIENCE = 10.0  # seconds for one answer
ASK_AGAIN_AFTER = 30.0  # seconds, so that a fleet waits for a hung tracker once
STATION = "windcast.station"
_hung_at: dict[str, float] = {}  # by URI


class _NeedsClientError(Exception):
    """Only MLflow's own client knows this kind of store, login or answer."""


class QuickRegistry:
    def __init__(self) -> None:
        self.uri = tracking_uri()

    @property
    def has_no_database(self) -> bool:
        return self.uri.startswith(SQLITE) and not is_made(Path(self.uri.removeprefix(SQLITE)))

    def stations(self, farm: Farm, only: str | None = None) -> list[str]:
        """As `Registry.stations`."""
        prefix = model_name(farm, only) if only else f"{safe_name(farm.name)}."
        with suppress(_NeedsClientError):
            named = self._in_time(lambda: self._reader().stations(prefix))
            own = [station for name, station in named.items() if model_name(farm, station) == name]
            return [station for station in own if only in (None, station)]
        return self.ask(lambda registry: registry.stations(farm, only))

    def champion(self, name: str) -> Version | None:
        with suppress(_NeedsClientError):
            return self._in_time(lambda: self._reader().champion(name))
        return self.ask(lambda registry: registry.aliased(name, CHAMPION))

    def ask(self, question: Callable[[Registry], T], patience: float = 3 * PATIENCE) -> T:
        """Through MLflow's client."""
        registry = self._registry
        return self._in_time(lambda: question(registry), patience)

    @cached_property
    def _registry(self) -> Registry:
        import_module("mlflow")  # on a busy machine, this alone could use up the limit
        self._in_time(lambda: require_reachable(self.uri))
        return self._in_time(lambda: Registry(self.uri, create=False), 6 * PATIENCE)

    def _reader(self) -> "_Database | _Server":
        if not os.environ.get("MLFLOW_WORKSPACE"):
            if self.uri.startswith(SQLITE) and "?" not in self.uri:
                return _Database(Path(self.uri.removeprefix(SQLITE)))
            if is_server(self.uri):
                return _Server(self.uri)
        raise _NeedsClientError

    def _in_time(self, work: Callable[[], T], patience: float | None = None) -> T:
        """In a thread, since no timeout covers a name's lookup, a dead mount or an answer that trickles."""
        if self.uri not in _hung_at or time.monotonic() > _hung_at[self.uri] + ASK_AGAIN_AFTER:
            with suppress(TimeoutError):
                return within(work, patience or PATIENCE)
            _hung_at[self.uri] = time.monotonic()
        raise WindcastError(unreachable_message(self.uri, TimeoutError("it does not answer in time")))


class _Database:
    def __init__(self, file: Path) -> None:
        settle(file)
        self._uri = f"{file.as_uri()}?mode=rw"

    def stations(self, prefix: str) -> dict[str, str]:
        query = "SELECT name, value FROM registered_model_tags WHERE key = ? AND instr(name, ?) = 1"
        return dict(sorted(self._rows(query, STATION, prefix)))

    def champion(self, name: str) -> Version | None:
        rows = self._rows(
            "SELECT version, run_id, source, key, value FROM registered_model_aliases"
            " JOIN model_versions USING (name, version) LEFT JOIN model_version_tags USING (name, version)"
            " WHERE name = ? AND alias = ? AND current_stage != 'Deleted_Internal'",
            name,
            CHAMPION,
        )
        if not rows:
            return None
        number, run_id, source, *_ = rows[0]
        return Version(name, number, run_id or "", source, {key: value for *_, key, value in rows if key})

    def _rows(self, query: str, *values: str) -> list[Any]:
        try:
            with closing(sqlite3.connect(self._uri, uri=True, timeout=2 * PATIENCE)) as database:
                if database.execute(
                    "SELECT 1 FROM registered_models WHERE workspace != 'default'"
                ).fetchone():
                    raise _NeedsClientError
                return database.execute(query, values).fetchall()
        except sqlite3.Error:
            raise _NeedsClientError from None


class _Server:
    def __init__(self, uri: str) -> None:
        self._uri = uri

    def stations(self, prefix: str) -> dict[str, str]:
        found: dict[str, str | None] = {}
        query = {"filter": f"name LIKE '{prefix}%'", "max_results": "1000"}
        while True:
            page = self._get("registered-models/search", query)
            found |= {each["name"]: _tags(each).get(STATION) for each in page.get("registered_models", [])}
            if not page.get("next_page_token"):
                return {name: station for name, station in found.items() if station}
            query["page_token"] = page["next_page_token"]

    def champion(self, name: str) -> Version | None:
        found = self._get("registered-models/alias", {"name": name, "alias": CHAMPION})["model_version"]
        return Version(name, int(found["version"]), found.get("run_id", ""), found["source"], _tags(found))

    def _get(self, route: str, query: dict[str, str]) -> Any:
        from urllib.error import HTTPError
        from urllib.request import Request, urlopen

        request = Request(f"{self._uri.rstrip('/')}/api/2.0/mlflow/{route}?{urlencode(query)}")
        if login := _login():
            request.add_unredirected_header("Authorization", login)
        try:
            with urlopen(request, timeout=2 * PATIENCE) as answer:
                return json.load(answer)
        except (HTTPError, ValueError):
            raise _NeedsClientError from None
        except OSError as error:
            if not isinstance(getattr(error, "reason", error), ConnectionRefusedError):
                raise _NeedsClientError from None  # such as a certificate that MLflow has a setting for
            raise WindcastError(unreachable_message(self._uri, error)) from None


def _login() -> str | None:
    user, password, token = (
        os.environ.get(f"MLFLOW_TRACKING_{key}") for key in ("USERNAME", "PASSWORD", "TOKEN")
    )
    if user and password:
        return f"Basic {base64.b64encode(f'{user}:{password}'.encode()).decode()}"
    return token and f"Bearer {token}"


def _tags(entity: dict[str, Any]) -> dict[str, str]:
    return {tag["key"]: tag.get("value", "") for tag in entity.get("tags", [])}
