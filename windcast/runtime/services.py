"""Where the first worker of a home says which servers it provides, for other workers and commands."""

import os
import socket
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from windcast.errors import ConfigError
from windcast.storage.atomic import read_json, write_json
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
    write_json(notice_file(), notice)


def provided_services(also_ended: bool = False) -> dict[str, str]:
    """The addresses of `prefect` and `dask`, as far as a living worker provides them."""
    try:
        notice = read_json(notice_file())
        if notice.get("home", str(home())) != str(home()):  # it came with a copy of another home
            return {}
        return notice["addresses"] if also_ended or not has_died(notice["owner"]) else {}
    except (OSError, ValueError, KeyError):
        return {}


def dask_address() -> str | None:
    return os.environ.get("WINDCAST_DASK_ADDRESS") or provided_services().get("dask")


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
    raise ConfigError(f"WINDCAST_DASK_ADDRESS is {address!r}. Write it like tcp://127.0.0.1:8786.")
