"""Where the commands of a home say which servers they run, for other workers and commands."""

import json
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

from windcast._support.children import is_loopback
from windcast.errors import ConfigError
from windcast.runtime.access import private_folder, write_private
from windcast.storage.atomic import read_json
from windcast.storage.home import home
from windcast.storage.names import safe_name
from windcast.storage.owners import has_died, this_process

FORMAT = 1
POOL = "windcast"  # the Prefect work pool


def notice_file() -> Path:
    """One for each machine, since the addresses are on its loopback."""
    return home() / "workers" / f"{safe_name(socket.gethostname())}.json"


def publish_services(addresses: dict[str, str]) -> None:
    notice = {"format": FORMAT, "owner": this_process(), "home": str(home()), "addresses": addresses}
    private_folder("workers")
    write_private(notice_file(), json.dumps(notice))


def provided_services(also_ended: bool = False) -> dict[str, str]:
    """The addresses of `prefect` and `dask`, as far as a living worker provides them."""
    try:
        notice = read_json(notice_file())
        if notice.get("home", str(home())) != str(home()):  # it came with a copy of another home
            return {}
        return notice["addresses"] if also_ended or not has_died(notice["owner"]) else {}
    except (OSError, ValueError, KeyError):
        return {}


@contextmanager
def marked_as_own(port: int) -> Iterator[None]:
    """Tells the home's commands that the server on this loopback port wants the home's secret."""
    private_folder("workers")
    write_private(mark := _mark(port), this_process())
    try:
        yield
    finally:
        mark.unlink(missing_ok=True)


def is_own(address: str) -> bool:
    """Whether a living command of this home runs the server there. No other server is sent its login."""
    with suppress(OSError, ValueError):
        parts = urlsplit(address)
        if parts.port and is_loopback(parts.hostname or ""):
            return not has_died(_mark(parts.port).read_text(encoding="utf-8"))
    return False


def _mark(port: int) -> Path:
    return notice_file().with_suffix(f".{port}")


def dask_address() -> str | None:
    address = os.environ.get("WINDCAST_DASK_ADDRESS") or provided_services().get("dask")
    return over_tls(address) if address and is_own(over_tls(address)) else address


def over_tls(address: str) -> str:
    """A scheduler that windcast starts speaks only TLS, even where its address is written with tcp://."""
    return f"tls://{address.rpartition('://')[2]}"


def checked_name(option: str, name: str | None) -> str | None:
    """Of a work pool or queue, by Prefect's rules."""
    if name is not None and (not name.strip() or set(name) & set("/%&><")):
        raise ConfigError(f"{option}: {name!r} is empty or has one of / % & > <, which Prefect refuses.")
    if option == "--pool" and name and name.lower().startswith("prefect"):
        raise ConfigError("--pool: Prefect keeps names that start with 'prefect' for itself.")
    return name


def scheduler_endpoint(address: str) -> tuple[int, str]:
    """The port and host of a Dask address."""
    parts = urlsplit(address if "://" in address else f"tcp://{address}")
    with suppress(ValueError):
        if parts.port and parts.hostname:
            return parts.port, parts.hostname
    raise ConfigError(f"WINDCAST_DASK_ADDRESS is {address!r}. Write it like tls://127.0.0.1:8786.")
