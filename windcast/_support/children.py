"""Helper processes that never outlive the command that started them, even one that is killed.

`python -m windcast._support.children MODULE ARGS` runs a module until its standard input, a pipe, closes.
"""

import gc
import ipaddress
import os
import runpy
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import psutil

from windcast.errors import WindcastError

LOOPBACK = "127.0.0.1"
GRACE_SECONDS = 5
START_SECONDS = 600  # a first start migrates a database, perhaps on a busy machine


class Child:
    """Its output goes to `log`, or else to our standard error."""

    def __init__(
        self, module: str, *arguments: str, env: Mapping[str, str] | None = None, log: Path | None = None
    ) -> None:
        self.command = [sys.executable, "-P", "-m", __name__, module, *arguments]
        self.env, self.log = dict(env or {}), log
        self.start()

    def start(self) -> None:
        if self.log:
            self.log.parent.mkdir(parents=True, exist_ok=True)
        with self.log.open("ab") if self.log else os.fdopen(os.dup(2), "wb") as output:
            self.process = subprocess.Popen(
                self.command,
                env=os.environ | self.env,
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,  # Ctrl-C is for the parent, which ends its children in order
            )

    @property
    def running(self) -> bool:
        return self.process.poll() is None

    def wait_until(self, ready: Callable[[], object], what: str) -> None:
        deadline = time.monotonic() + START_SECONDS
        while not ready():
            if not self.running or time.monotonic() > deadline:
                raise WindcastError(f"{what} did not start." + (f" See {self.log}." if self.log else ""))
            time.sleep(0.1)

    def close(self) -> None:
        self.process.communicate()


def listen(host: str, port: int) -> socket.socket:
    """For uvicorn. asyncio leaves Nagle's algorithm on for such a socket, which holds each answer 40 ms."""
    listener = socket.create_server((host, port))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def free_port(wanted: int = 0) -> int:
    """The wanted loopback port if it is free, else any that is."""
    with suppress(OSError), socket.create_server((LOOPBACK, wanted)) as probe:
        return probe.getsockname()[1]
    with socket.create_server((LOOPBACK, 0)) as probe:
        return probe.getsockname()[1]


def is_listening(port: int, host: str = LOOPBACK) -> bool:
    with suppress(OSError), socket.create_connection((host, port), timeout=5):
        return True
    return False


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def stop_on_sigterm() -> None:
    """Treat a service manager's SIGTERM like Ctrl-C, which a shell's background job would ignore."""
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, signal.default_int_handler)


def _end_with_parent(pipe: int) -> None:
    while os.read(pipe, 1):
        pass
    family = psutil.Process().children(recursive=True)
    for end in (psutil.Process.terminate, psutil.Process.kill):
        for member in family:
            with suppress(psutil.Error):
                end(member)
        family = psutil.wait_procs(family, timeout=GRACE_SECONDS)[1]
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, args=(os.dup(0),), daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    del sys.argv[0]
    gc.set_threshold(100_000)  # as the command does: it saves a seventh of the time of imports
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
