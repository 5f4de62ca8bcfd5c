"""Starts commands and servers for the slow tests. Everything is on loopback, and ends with its test."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import psutil

from tests.commands import Outcome

PATIENCE_SECONDS = 900
_login_files = {}  # by the Prefect address that a command has announced


def environment(home, **settings):
    """Nothing of the developer's own set-up, and this interpreter's programs first on the path."""
    unset = ("PREFECT_", "MLFLOW_", "WINDCAST_", "DASK_", "PG")
    env = {name: value for name, value in os.environ.items() if not name.startswith(unset)}
    env["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"
    return env | {"WINDCAST_HOME": str(home)} | {name: str(value) for name, value in settings.items()}


def eventually(find, seconds=PATIENCE_SECONDS, every=0.5):
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(every)
    return found


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Running:
    """A process whose output goes to files beside `log`."""

    def __init__(self, command, env, log):
        self.home = env.get("WINDCAST_HOME")
        self.out, self.err = log.with_suffix(".out"), log.with_suffix(".err")
        with self.out.open("w") as out, self.err.open("w") as err:
            self.process = subprocess.Popen(
                list(map(str, command)), env=env, cwd=log.parent, stdout=out, stderr=err
            )

    def __enter__(self):
        return self

    def __exit__(self, *details):
        self.stop()

    def until(self, find, every=0.5):
        """Wait for something, but not beyond the process's own end."""
        found = eventually(lambda: find() or self.process.poll() is not None, every=every)
        assert self.process.poll() is None, self.err.read_text()
        return found

    def announcement(self):
        """The JSON object that a lasting command prints once it is ready."""
        self.until(lambda: self.out.read_text().endswith("\n"))
        ready = json.loads(self.out.read_text())
        if "prefect" in ready:
            _login_files[urlsplit(ready["prefect"]).netloc] = Path(self.home, "secrets", "login")
        return ready

    def outcome(self):
        return Outcome(self.process.wait(PATIENCE_SECONDS), self.out.read_text(), self.err.read_text())

    def kill(self, with_family=False):
        """SIGKILL. Unless its descendants get it too, as in a power cut, they must end by themselves."""
        family = psutil.Process(self.process.pid).children(recursive=True)
        self.process.kill()
        for member in family if with_family else ():
            with suppress(psutil.NoSuchProcess):
                member.kill()
        self.process.wait()
        eventually(lambda: not any(map(is_alive, family)))

    def stop(self):
        if self.process.poll() is None:
            family = psutil.Process(self.process.pid).children(recursive=True)
            self.process.send_signal(signal.SIGTERM)
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(60)
            self.process.kill()
            for member in family:
                with suppress(psutil.NoSuchProcess):
                    member.kill()
            self.process.wait()


def start(env, log, *arguments, module="windcast"):
    return Running([sys.executable, "-m", module, *arguments, "--json"], env, log)


def finish(env, log, *arguments, module="windcast"):
    with start(env, log, *arguments, module=module) as command:
        return command.outcome()


@contextmanager
def prefect_client(url, login=None):
    """By default with the login of the home whose command announced the server."""
    from prefect.client.orchestration import SyncPrefectClient

    login = login or _login_files[urlsplit(url).netloc].read_text().strip()
    with SyncPrefectClient(url, auth_string=login) as client:
        yield client
