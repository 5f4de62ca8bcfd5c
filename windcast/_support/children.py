"""Helper processes that never outlive the command that started them, even one that is killed.

A child ends when its standard input, a pipe from the parent, closes. Through its standard output it says
once that it is ready.
"""

import asyncio
import gc
import ipaddress
import json
import os
import pkgutil
import shutil
import signal
import socket
import sys
import threading
import traceback
from contextlib import nullcontext, suppress
from pathlib import Path
from subprocess import PIPE, Popen
from typing import Any, NoReturn

import psutil

from windcast._support.time_limits import within
from windcast.errors import WindcastError

LOOPBACK = "127.0.0.1"
GRACE_SECONDS = 5
START_SECONDS = 600  # a first start migrates a database, perhaps on a busy machine
LEAST_FREE_BYTES = 4 * 2**20


class Child:
    """Runs the async `function`, named as `module:name`, with a `Parent` and the arguments, which are JSON.

    Its environment is ours plus `env`. Its output goes to `log`, or else to our standard error.
    """

    def __init__(self, function: str, *arguments: Any, log: Path | None = None, **env: str) -> None:
        self._command = [sys.executable, "-P", "-m", __name__, function, json.dumps(arguments)]
        self._env, self.log = os.environ | env, log
        self.start()

    def start(self) -> None:
        with self.log.open("ab") if self.log else nullcontext() as output:
            self.process: Any = Popen(
                self._command,
                env=self._env,
                stdin=PIPE,
                stdout=PIPE,
                stderr=output,
                start_new_session=True,  # Ctrl-C is for the parent, which ends its children in order
            )

    @property
    def running(self) -> bool:
        return self.process.poll() is None

    def wait_until_ready(self, title: str) -> Any:
        """The value that the child passes to `Parent.tell_ready`."""
        with suppress(TimeoutError, ValueError):
            return json.loads(within(self.process.stdout.readline, START_SECONDS))
        if self.log is None:
            raise WindcastError(f"{title} did not start.")
        full = ": the disk is full" if shutil.disk_usage(self.log).free < LEAST_FREE_BYTES else ""
        raise WindcastError(f"{title} did not start{full}. See {self.log}.")

    def close(self) -> None:
        self.process.communicate()


class Parent:
    """The parent as a child sees it. A child that must end in good order replaces `before_end`."""

    def __init__(self) -> None:
        self._lifeline, self._reports = os.dup(0), os.fdopen(os.dup(1), "w")
        self.before_end = lambda: None
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(2, 1)
        threading.Thread(target=self._end_with_it, daemon=True).start()

    def tell_ready(self, value: Any = None) -> None:
        """End the parent's `wait_until_ready`. Only the first call counts."""
        with suppress(BrokenPipeError, ValueError), self._reports:
            print(json.dumps(value), file=self._reports)

    def _end_with_it(self) -> None:
        os.read(self._lifeline, 1)
        self.before_end()
        exit_with_descendants(0)


def exit_with_descendants(code: int) -> NoReturn:
    """End every process that this one has started, and then this one, whatever its threads are doing."""
    family = psutil.Process().children(recursive=True)
    for end in (psutil.Process.terminate, psutil.Process.kill):
        for member in family:
            with suppress(psutil.Error):
                end(member)
        family = psutil.wait_procs(family, timeout=GRACE_SECONDS)[1]
    os._exit(code)


def listen(host: str, port: int) -> socket.socket:
    """A listening socket for uvicorn, without Nagle's algorithm, which would hold each answer for 40 ms."""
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


if __name__ == "__main__":
    parent = Parent()
    gc.set_threshold(100_000)  # as the command does: it saves a seventh of the time of imports
    try:
        asyncio.run(pkgutil.resolve_name(sys.argv[1])(parent, *json.loads(sys.argv[2])))
    except BaseException:
        traceback.print_exc()
    os._exit(0)  # a library's thread may still be running, with nobody left to want its result
