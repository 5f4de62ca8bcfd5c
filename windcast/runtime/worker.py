"""`windcast worker`: keeps a machine's processes running, and provides the servers that nobody else does."""

import os
import socket
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import Any, NoReturn
from urllib.parse import urlsplit

from filelock import FileLock, Timeout

from windcast._support.children import LOOPBACK, Child, free_port, is_listening, is_loopback
from windcast.errors import ConfigError, WindcastError
from windcast.findings import Finding, note
from windcast.runtime.access import dask_key_file, login, private_folder
from windcast.runtime.embedded import EmbeddedServer, configure_prefect, require_api
from windcast.runtime.services import (
    POOL,
    dask_address,
    is_own,
    marked_as_own,
    notice_file,
    over_tls,
    provided_services,
    publish_services,
    scheduler_endpoint,
)
from windcast.storage.atomic import read_json
from windcast.storage.home import home
from windcast.storage.store import Store
from windcast.tracking.client import tracking_uri

WATCH_SECONDS = 1
ADDRESS_VARIABLES = {"prefect": "PREFECT_API_URL", "dask": "WINDCAST_DASK_ADDRESS"}
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


@dataclass(frozen=True)
class Duties:
    """Which flow runs a worker takes, and which GPUs its tasks use."""

    pool: str = POOL
    queues: Sequence[str] = ()  # none: all
    devices: Sequence[str] = ()  # as CUDA_VISIBLE_DEVICES names them; its processes take them in turn


class Services:
    """The Prefect server and Dask scheduler. One worker of a home provides those that are not configured.

    When it dies its lock is freed, and another worker starts them again on the same ports.
    """

    def __init__(self, hosts_scheduler: bool, stack: ExitStack) -> None:
        named = {name: os.environ.get(variable) for name, variable in ADDRESS_VARIABLES.items()}
        self._named = {name: address for name, address in named.items() if address}
        self._stack = stack
        self._own: dict[str, str] = {}
        self._prefect: EmbeddedServer | None = None
        self._scheduler: Child | None = None
        private_folder("workers")
        self._lock = FileLock(notice_file().with_suffix(".lock"))
        if address := self._named.get("dask"):
            _require_safe(address)
            if hosts_scheduler:
                self._named["dask"] = self._start_scheduler(address)
            else:
                self._named["dask"] = dask_address() or address
                _require_scheduler(self._named["dask"])

    def addresses(self) -> dict[str, str]:
        """Waits until both are there, and starts again what has died."""
        if self._scheduler and not self._scheduler.running:
            self._scheduler.start()
        if self._prefect and not self._prefect.running:
            self._start_prefect(self._own["prefect"])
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
        earlier = provided_services(also_ended=True)
        if "dask" not in self._named:
            self._own["dask"] = self._start_scheduler(f"{LOOPBACK}:{_port_again(earlier.get('dask'))}")
        if "prefect" not in self._named:
            self._start_prefect(earlier.get("prefect"))
        publish_services(self._own)

    def _start_scheduler(self, address: str) -> str:
        """Gives the address as clients must write it."""
        address, endpoint = over_tls(address), scheduler_endpoint(address)
        self._stack.enter_context(marked_as_own(endpoint[0]))
        self._scheduler = Child("windcast.runtime.dask_nodes", "scheduler", address)
        self._stack.callback(self._scheduler.close)
        self._scheduler.wait_until(lambda: is_listening(*endpoint), "The Dask scheduler")
        return address

    def _start_prefect(self, earlier: str | None) -> None:
        self._prefect = EmbeddedServer(_port_again(earlier), lasting=True)
        self._stack.callback(self._prefect.close)
        self._own["prefect"] = self._prefect.url
        publish_services(self._own)


def run_worker(
    tags: Sequence[str],
    processes: int,
    hosts_scheduler: bool,
    on_ready: Callable[[dict[str, Any], list[Finding]], None],
    duties: Duties | None = None,
) -> NoReturn:
    """Until interrupted. Only workers tagged cpu take flow runs."""
    configure_prefect()
    _make_paths_absolute()
    with ExitStack() as servers:
        services, announced = Services(hosts_scheduler, servers), False
        while True:
            addresses = services.addresses()
            require_api(addresses["prefect"])
            with ExitStack() as stack:
                children, findings = _start_children(tags, processes, addresses, duties or Duties(), stack)
                if not announced:
                    pids = [child.process.pid for child in children[:processes]]
                    about = {"tags": list(tags), "pid": os.getpid(), "task_pids": pids}
                    on_ready(about | addresses, findings)
                    announced = True
                while services.addresses() == addresses:
                    for child in children:
                        if not child.running:
                            child.start()
                    time.sleep(WATCH_SECONDS)


def _start_children(
    tags: Sequence[str], processes: int, addresses: dict[str, str], duties: Duties, stack: ExitStack
) -> tuple[list[Child], list[Finding]]:
    """The processes, and findings. Each writes a file when it is ready, and the folder too if it is gone."""
    env = {variable: addresses[name] for name, variable in ADDRESS_VARIABLES.items()}
    if is_own(addresses["prefect"]):
        env["PREFECT_API_AUTH_STRING"] = login()
    folder = stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
    ready_files = [f"{folder}/{number}" for number in range(processes + 1)]  # the last is the poller's
    # A process for each task, because a network's fit holds the random state of its whole process.
    command = ("windcast.runtime.dask_nodes", "worker", addresses["dask"])
    devices = cycle([{"CUDA_VISIBLE_DEVICES": device} for device in duties.devices] or [{}])
    children = [
        Child(*command, file, *tags, env=env | ONE_THREAD | next(devices)) for file in ready_files[:-1]
    ]
    if "cpu" in tags:
        name = f"{'+'.join(tags)} {socket.gethostname()} {os.getpid()}"
        verbose = {"PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "INFO"}
        runs = (str(processes), duties.pool, *duties.queues)
        children.append(Child("windcast.runtime.poller", name, ready_files[-1], *runs, env=env | verbose))
    for child in children:
        stack.callback(child.close)
    lacking = 0
    for child, file in zip(children, map(Path, ready_files), strict=False):
        child.wait_until(file.exists, "A process of the worker")
        lacking += read_json(file).get("lacks_gpu", False)
    no_gpu = (
        f"torch finds no GPU in {lacking} of {processes} task processes, so they train networks on the CPU."
    )
    return children, [note("no_gpu", no_gpu)] if lacking else []


def _make_paths_absolute() -> None:
    """Each flow run starts in a new temporary folder."""
    os.environ["WINDCAST_HOME"] = str(home())
    os.environ["WINDCAST_STORE"] = str(Store.default().location)
    os.environ["MLFLOW_TRACKING_URI"] = tracking_uri()


def _require_safe(address: str) -> None:
    if not (is_loopback(scheduler_endpoint(address)[1]) or address.startswith("tls://")):
        raise ConfigError(
            f"Whoever reaches {address} can run code on every worker. Beyond loopback, use a tls:// address,"
            " as in config/fleet.env."
        )


def _require_scheduler(address: str) -> None:
    if not is_listening(*scheduler_endpoint(address)):
        raise WindcastError(f"No Dask scheduler answers at {address}. Start one worker with --scheduler.")
    from windcast.runtime.clusters import admits_us

    if not admits_us(address):
        raise WindcastError(
            f"The Dask scheduler at {address} refuses us. If a worker of another home runs it, write"
            f" {over_tls(address)}, and copy that home's secrets/dask.pem to {dask_key_file()}."
        )


def _port_again(earlier: str | None) -> int:
    """The port of an earlier address, once its dying server lets go of it; else any free one."""
    port = urlsplit(earlier).port or 0 if earlier else 0
    for _ in range(10 if port else 0):
        if free_port(port) == port:
            break
        time.sleep(WATCH_SECONDS)
    return free_port(port)
