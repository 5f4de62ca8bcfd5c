"""Asks the registry what a forecast needs, within a time limit, and where it can without importing MLflow.

A server is asked through its REST API. A SQLite file is asked through MLflow's client, and each answer is
kept in the home, where it stands for as long as that file is unchanged.
"""

import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from windcast._support.time_limits import Answer, within
from windcast.config import Farm
from windcast.errors import WindcastError
from windcast.storage.atomic import read_json, write_json
from windcast.storage.home import home
from windcast.tracking import client
from windcast.tracking.client import require_made
from windcast.tracking.registry import (
    CHALLENGER,
    CHAMPION,
    Models,
    Registry,
    Version,
    model_name,
    name_prefix,
    stations_among,
)

ANSWER_SECONDS = 10.0
ASK_AGAIN_AFTER = 30.0  # seconds, so that a fleet waits for a hung tracker once
# Two writes within one tick of the file system's clock leave the same time on a file.
TICK_SECONDS, COARSE_TICK_SECONDS = 0.05, 2.0
_hung_at: dict[str, float] = {}  # by URI


class QuickRegistry:
    """It lists a farm's models once for all stations, so each forecast needs a new one."""

    def __init__(self) -> None:
        self.uri = client.tracking_uri()
        self._database = client.sqlite_file(self.uri)
        self._prefix: str | None = None  # of the models that were last listed

    def stations(self, farm: Farm, only: str | None = None) -> list[str]:
        """The stations that have a model for the farm's horizon. A server is quicker to find `only` one."""
        models = self.models(name_prefix(farm, None if self._database else only))
        return [station for station in stations_among(models, farm) if only in (None, station)]

    def models(self, prefix: str) -> Models:
        self._models: Models = self._look_up(f"{prefix}@", lambda registry: registry.models(prefix))
        self._prefix = prefix
        return self._models

    def aliased(self, name: str, alias: str = CHAMPION) -> Version | None:
        """The version with that alias. Unless it is its model's newest, it takes a question of its own."""
        if not (self._prefix and name.startswith(self._prefix)):
            self.models(f"{name.partition('.')[0]}.")
        about = self._models.get(name, {})
        if alias not in about:
            return None
        fields = about.get(str(about[alias])) or self._look_up(
            f"{name}@{alias}", lambda registry: (found := registry.aliased(name, alias)) and vars(found)
        )
        return fields and Version(**fields)

    def challengers(self, farm: Farm) -> dict[str, Version]:
        """By station, the challengers at the farm's horizon. Earlier releases left the alias on champions."""
        found = {}
        for station in self.stations(farm):
            name = model_name(farm, station)
            version = self.aliased(name, CHALLENGER)
            if version and str(version.number) != str(self._models[name].get(CHAMPION)):
                found[station] = version
        return found

    def ask(self, question: Callable[[Registry], Answer], seconds: float = 3 * ANSWER_SECONDS) -> Answer:
        """The answer of MLflow's own client."""
        registry = self._registry
        return self._in_time(lambda: question(registry), seconds)

    @cached_property
    def _registry(self) -> Registry:
        import_module("mlflow")  # on a busy machine, this alone could use up the limit
        self._in_time(lambda: client.require_reachable(self.uri))
        return self._in_time(lambda: Registry(self.uri, create=False), 6 * ANSWER_SECONDS)

    def _look_up(self, key: str, question: Callable[[Any], Any]) -> Any:
        """The answer to a question that both kinds of registry take. It is JSON, and kept under `key`."""
        if os.environ.get("MLFLOW_WORKSPACE"):
            return self.ask(question)
        if client.is_server(self.uri):
            with suppress(client.NeedsClientError):
                return self._in_time(lambda: question(_RestRegistry(self.uri)))
        # Taken before the question is asked, so that a write in between voids the answer.
        stamp = self._in_time(lambda: self._database and _stamp(self._database))
        if stamp is None:
            return self.ask(question)
        file = home() / "champions" / "answers" / f"{key}.json"
        with suppress(OSError, ValueError, KeyError, TypeError):
            return read_json(file)[f"{key} {stamp}"]
        answer = self.ask(question)
        with suppress(OSError):
            write_json(file, {f"{key} {stamp}": answer})
        return answer

    def _in_time(self, work: Callable[[], Answer], seconds: float | None = None) -> Answer:
        """Run it in a thread, as no timeout covers a name's lookup, a dead mount or a trickling answer."""
        if self.uri not in _hung_at or time.monotonic() > _hung_at[self.uri] + ASK_AGAIN_AFTER:
            with suppress(TimeoutError):
                return within(work, seconds or ANSWER_SECONDS)
            _hung_at[self.uri] = time.monotonic()
        raise WindcastError(client.unreachable_message(self.uri, TimeoutError("it does not answer in time")))


def remember_champions(farm: Farm) -> None:
    """Ask a SQLite file now what the farm's next forecast would, which then need not import MLflow."""
    with suppress(Exception):  # that forecast will say what is wrong
        if client.sqlite_file(client.tracking_uri()):
            time.sleep(TICK_SECONDS)
            registry = QuickRegistry()
            for name in registry.models(name_prefix(farm)):
                for alias in CHAMPION, CHALLENGER:
                    registry.aliased(name, alias)


def _stamp(database: Path) -> str | None:
    """A text that any later commit to this database changes, or None if one might leave it as it is.

    The file is not opened, since closing it would drop the locks that SQLite holds in this process.
    """
    require_made(database)
    file = database.stat()
    tick = COARSE_TICK_SECONDS if file.st_mtime.is_integer() else TICK_SECONDS
    has_write_ahead_log = Path(f"{database.resolve()}-wal").exists()  # commits go there, and not to the file
    if has_write_ahead_log or abs(time.time() - file.st_mtime) < tick:
        return None
    return f"{database} {file.st_ino} {file.st_size} {file.st_mtime_ns} {file.st_ctime_ns}"


class _RestRegistry:
    """`Registry.models` and `Registry.aliased`, by MLflow's REST API."""

    def __init__(self, uri: str) -> None:
        self._uri = uri

    def models(self, prefix: str) -> Models:
        models, token = Models(), None
        while True:
            page = self._get("search", filter=f"name LIKE '{prefix}%'", max_results=1000, page_token=token)
            for each in page.get("registered_models", []):
                aliases = {alias["alias"]: alias["version"] for alias in each.get("aliases", [])}
                newest = {
                    found["version"]: vars(_version(found)) for found in each.get("latest_versions", [])
                }
                models[each["name"]] = _tags(each) | aliases | newest
            if not (token := page.get("next_page_token")):
                return models

    def aliased(self, name: str, alias: str) -> Version:
        return _version(self._get("alias", name=name, alias=alias)["model_version"])

    def _get(self, route: str, **query: object) -> Any:
        return client.rest_get(self._uri, f"registered-models/{route}", query, 2 * ANSWER_SECONDS)


def _version(found: dict[str, Any]) -> Version:
    return Version(
        found["name"], int(found["version"]), found.get("run_id", ""), found["source"], _tags(found)
    )


def _tags(entity: dict[str, Any]) -> dict[str, Any]:
    return {tag["key"]: tag.get("value", "") for tag in entity.get("tags", [])}
