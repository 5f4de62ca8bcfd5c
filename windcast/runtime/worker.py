"""`windcast worker`: keeps a machine's processes running, and provides the servers that nobody else does."""

import os
import socket
import time
from collections.abc import Generator
from contextlib import ExitStack, closing
from datetime import timedelta
from typing import Any
from urllib.parse import urlsplit

from filelock import FileLock, Timeout

from windcast._support.children import LOOPBACK, Child, free_port, is_listening, is_loopback
from windcast.errors import ConfigError, WindcastError
from windcast.runtime.access import dask_key_file, private_folder
from windcast.runtime.prefect_server import URL, EmbeddedServer, client_settings, require_api
from windcast.runtime.services import (
    dask_address,
    notice_file,
    over_tls,
    provided_services,
    publish_services,
    scheduler_endpoint,
)
from windcast.storage.home import home
from windcast.storage.store import Store
from windcast.tracking.client import tracking_uri

WATCH_SECONDS = 1
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


class Services:
    """The Prefect server and Dask scheduler. One worker of a home provides those that are not configured.

    When it dies its lock is freed, and another worker starts them again on the same ports.
    """

    def __init__(self, hosts_scheduler: bool, stack: ExitStack, keep_runs: timedelta | None = None) -> None:
        self._stack, self._keep_runs = stack, keep_runs
        self._named = {"prefect": os.environ[URL]} if os.environ.get(URL) else {}
        self._own: dict[str, str] = {}
        self._prefect: Child | None = None
        self._scheduler: Child | None = None
        private_folder("workers")
        self._lock = FileLock(notice_file("lock"))
        if address := os.environ.get("WINDCAST_DASK_ADDRESS"):
            _require_safe(address)
            self._named["dask"] = self._start_scheduler(address) if hosts_scheduler else _named_scheduler()

    def addresses(self) -> dict[str, str]:
        """The addresses of `prefect` and `dask`. It waits for both, and starts again what has died."""
        if self._scheduler and not self._scheduler.running:
            self._scheduler.start()
        if self._prefect and not self._prefect.running:
            self._provide()
        while len(addresses := (self._own or provided_services()) | self._named) < 2:
            try:
                self._lock.acquire(timeout=WATCH_SECONDS)
                self._provide()
            except Timeout:
                if (provided := provided_services()) and len(provided | self._named) < 2:
                    raise ConfigError(
                        "Another worker of this home has other settings of PREFECT_API_URL or"
                        " WINDCAST_DASK_ADDRESS. Give both the same, or each its own WINDCAST_HOME."
                    ) from None
        return addresses

    def _provide(self) -> None:
        if "dask" not in self._named | self._own:
            self._own["dask"] = self._start_scheduler(f"{LOOPBACK}:{_former_port('dask')}")
        if "prefect" not in self._named:
            server = EmbeddedServer(_former_port("prefect"), lasting=True, keep_runs=self._keep_runs)
            self._prefect = self._stack.enter_context(closing(server))
            self._own["prefect"] = server.url
        publish_services(self._own)

    def _start_scheduler(self, address: str) -> str:
        """Start the scheduler, and return its address as clients must write it."""
        self._scheduler = Child("windcast.runtime.clusters:run_scheduler", over_tls(address))
        self._stack.callback(self._scheduler.close)
        self._scheduler.wait_until_ready("The Dask scheduler")
        return over_tls(address)


def run_worker(
    services: Services, tags: list[str], devices: list[str | None], pool: str, queues: list[str]
) -> Generator[tuple[dict[str, Any], int]]:
    """Keep a task process running for each of `devices` and, with the tag cpu, the poller of flow runs.

    It yields whenever all are ready, which is again if a server has moved: what there is to say of the
    worker, and how many of its processes lack their GPU. A device of None leaves every GPU visible.
    """
    while True:
        addresses = services.addresses()
        require_api(addresses["prefect"])
        # With absolute paths, since each flow run starts in a new temporary folder.
        env: dict[str, Any] = client_settings(addresses["prefect"]) | {
            "WINDCAST_DASK_ADDRESS": addresses["dask"],
            "WINDCAST_HOME": str(home()),
            "WINDCAST_STORE": str(Store.default().location),
            "MLFLOW_TRACKING_URI": tracking_uri(),
        }
        # A process for each task, because a network's fit holds the random state of its whole process.
        children = []
        for device in devices:
            own: dict[str, Any] = env | ONE_THREAD | ({"CUDA_VISIBLE_DEVICES": device} if device else {})
            children.append(Child("windcast.runtime.clusters:run_worker", addresses["dask"], tags, **own))
        about = {"tags": tags, "pid": os.getpid(), "task_pids": [child.process.pid for child in children]}
        if "cpu" in tags:
            name = f"{'+'.join(tags)} {socket.gethostname()} {os.getpid()}"
            env["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "INFO"
            children.append(Child("windcast.runtime.poller:poll", name, len(devices), pool, queues, **env))
        try:
            lacks_gpu = [child.wait_until_ready("A process of the worker") for child in children]
            yield about | addresses, lacks_gpu.count(True)
            while services.addresses() == addresses:
                for child in children:
                    if not child.running:
                        child.start()
                time.sleep(WATCH_SECONDS)
        finally:
            for child in reversed(children):
                child.close()


def _require_safe(address: str) -> None:
    if not (is_loopback(scheduler_endpoint(address)[1]) or address.startswith("tls://")):
        raise ConfigError(
            f"Whoever reaches {address} can run code on every worker. Beyond loopback, use a tls:// address,"
            " as in config/fleet.env."
        )


def _named_scheduler() -> str:
    """The address of the scheduler that WINDCAST_DASK_ADDRESS names, which must answer and admit us."""
    from windcast.runtime.clusters import admits_us

    address = str(dask_address())
    if not is_listening(*scheduler_endpoint(address)):
        raise WindcastError(f"No Dask scheduler answers at {address}. Start one worker with --scheduler.")
    if not admits_us(address):
        raise WindcastError(
            f"The Dask scheduler at {address} refuses us. If a worker of another home runs it, write"
            f" {over_tls(address)}, and copy that home's secrets/dask.pem to {dask_key_file()}."
        )
    return address


def _former_port(service: str) -> int:
    """The port that the service last had, once its dying server lets go of it; else any free one."""
    port = urlsplit(provided_services(also_ended=True).get(service, "")).port or 0
    for _ in range(10):
        if port in (0, free_port(port)):
            break
        time.sleep(WATCH_SECONDS)
    return free_port(port)
