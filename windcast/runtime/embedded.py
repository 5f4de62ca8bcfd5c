"""Gives flows a Prefect API: a running server if there is one, else one of our own for the duration.

Prefect's ephemeral server would do the same, but drops most task history when it exits.
"""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from importlib import import_module
from pathlib import Path
from typing import Any

from windcast._support.children import LOOPBACK
from windcast._support.credentials import redact, split_login
from windcast.errors import ConfigError, WindcastError
from windcast.runtime.access import login, private_folder
from windcast.runtime.services import is_own, marked_as_own, provided_services

HISTORY_TIMEOUT_SECONDS = 30
LEAST_FREE_BYTES = 4 * 2**20


def configure_prefect() -> None:
    """Keep Prefect's files in our home. It reads these variables when first imported."""
    if not os.environ.get("PREFECT_HOME"):
        os.environ["PREFECT_HOME"] = str(private_folder("prefect"))
    Path(os.environ["PREFECT_HOME"]).mkdir(parents=True, exist_ok=True)
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")  # the UI has the full log
    os.environ.setdefault("PREFECT_SERVER_ALLOW_EPHEMERAL_MODE", "false")
    _bypass_proxy_on_loopback()
    if url := os.environ.get("PREFECT_API_URL"):
        os.environ["PREFECT_API_URL"], given = split_login(url)
        if given:
            os.environ["PREFECT_API_AUTH_STRING"] = ":".join(given)


def _bypass_proxy_on_loopback() -> None:
    """Libraries differ in which spelling of the variable they read, so both are set."""
    if not any(name.lower() in ("http_proxy", "https_proxy", "all_proxy") for name in os.environ):
        return
    listed = ",".join(os.environ.get(name, "") for name in ("no_proxy", "NO_PROXY"))
    hosts = [host.strip() for host in listed.split(",") if host.strip()]
    if "*" not in hosts:
        os.environ["no_proxy"] = os.environ["NO_PROXY"] = ",".join(
            dict.fromkeys([*hosts, LOOPBACK, "localhost"])
        )


def keep_runs_for(period: timedelta) -> None:
    """Has the servers that this process starts delete the flow runs that ended longer ago."""
    if period <= timedelta(hours=1):
        raise ConfigError("--keep-runs must be more than 1h.")
    os.environ["PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED"] = "events,flow_runs"
    os.environ["PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD"] = f"PT{period.total_seconds():.0f}S"


def running_api() -> str | None:
    """The shared server, or else the one that a worker of this home provides."""
    configure_prefect()
    return os.environ.get("PREFECT_API_URL") or provided_services().get("prefect")


def _client_settings(url: str) -> dict[Any, str]:
    from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_URL

    given = login() if is_own(url) else os.environ.get("PREFECT_API_AUTH_STRING")
    return {PREFECT_API_URL: url} | ({PREFECT_API_AUTH_STRING: given} if given else {})


def require_api(url: str) -> None:
    import httpx
    from prefect.client.orchestration import get_client
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    try:
        with (
            temporary_settings(_client_settings(url) | {PREFECT_CLIENT_MAX_RETRIES: 0}),
            get_client(sync_client=True) as client,
        ):
            client.read_flow_runs(limit=1)
    except (httpx.HTTPError, RuntimeError) as error:
        if isinstance(error, httpx.HTTPStatusError):
            problem = f"refuses us ({error.response.status_code}). Check PREFECT_API_AUTH_STRING and the URL."
        else:
            problem = f"cannot be reached ({error}). Start it, or check PREFECT_API_URL."
        raise WindcastError(redact(f"Prefect at {url} {problem}")) from None


class EmbeddedServer:
    """Starts at once, in the background; `url` waits for it."""

    def __init__(self, port: int = 0, lasting: bool = False) -> None:
        folder = private_folder("prefect")
        self.log = folder / "server.log"
        settings = {
            "PREFECT_HOME": str(folder),
            "PREFECT_SERVER_API_AUTH_STRING": login(),
            "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://{LOOPBACK}:{port}",
            "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
            "PREFECT_SERVER_DATABASE_CONNECTION_TIMEOUT": "60",
            "PREFECT_SERVER_UI_ENABLED": str(lasting),
            "PREFECT_SERVER_UI_API_URL": "/api",
            "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),
            "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
            "PREFECT_SERVER_SERVICES_SCHEDULER_ENABLED": str(lasting),
            "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "0.5",
            # Kept in memory, the lease of a deployment's slot would not expire after a restart.
            "PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE": "prefect.server.concurrency.lease_storage.filesystem",
        }
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "windcast.runtime.server_process", str(port)],
                env=os.environ | settings,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                start_new_session=True,  # Ctrl-C must leave it up, to record the interrupted run
            )
        self._url: str | None = None
        self._mark = ExitStack()

    @property
    def url(self) -> str:
        if self._url is None:
            assert self.process.stdout is not None
            port = next((line for line in self.process.stdout if line.strip().isdigit()), None)
            if port is None:
                full = ": the disk is full" if shutil.disk_usage(self.log).free < LEAST_FREE_BYTES else ""
                raise WindcastError(f"The embedded Prefect server did not start{full}. See {self.log}.")
            self._url = f"http://{LOOPBACK}:{int(port)}/api"
            self._mark.enter_context(marked_as_own(int(port)))
        return self._url

    @property
    def running(self) -> bool:
        return self.process.poll() is None

    def close(self) -> None:
        self._mark.close()
        self.process.communicate()


@contextmanager
def prefect_api(*preload: str) -> Iterator[None]:
    """Run flows inside this. The modules in `preload` are imported while the server starts."""
    url = running_api()
    with ExitStack() as stack:
        server = None if url else EmbeddedServer()
        if server:
            stack.callback(server.close)
        for module in preload:
            import_module(module)
        from prefect.settings import temporary_settings

        if url:
            require_api(url)
        stack.enter_context(temporary_settings(_client_settings(server.url if server else str(url))))
        stack.callback(_flush_history)
        yield


def _flush_history() -> None:
    """Task runs reach the server as events, in the background. Wait until it has recorded them all."""
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import TaskRunFilter, TaskRunFilterId
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    from windcast.runtime.stages import unrecorded_task_runs

    APILogWorker.drain_all(timeout=HISTORY_TIMEOUT_SECONDS)
    EventsWorker.drain_all(timeout=HISTORY_TIMEOUT_SECONDS)
    deadline = time.monotonic() + HISTORY_TIMEOUT_SECONDS
    while unrecorded_task_runs and time.monotonic() < deadline:
        with get_client(sync_client=True) as client:
            some = TaskRunFilter(id=TaskRunFilterId(any_=list(unrecorded_task_runs)[:200]))
            runs = client.read_task_runs(task_run_filter=some)
        unrecorded_task_runs.difference_update(run.id for run in runs if run.state and run.state.is_final())
        time.sleep(0.1 if unrecorded_task_runs else 0)
    unrecorded_task_runs.clear()
