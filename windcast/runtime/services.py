"""The addresses of a home's servers, which its commands leave for each other, and the names of its queues."""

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
from windcast.storage.home import home, safe_name
from windcast.storage.owners import has_died, this_process

POOL, DEFAULT_QUEUE = "windcast", "default"
# By job, what its work queue adds to the name of the chosen one. Each queue has a limit of its own.
QUEUE_SUFFIXES = {"retrain": "", "backfill": "", "forecast": "-forecasts", "monitor": "-monitoring"}


def notice_file(ending: object = "json") -> Path:
    """The file of addresses, its lock, or a port's mark. Each machine has its own, for its loopback."""
    return home() / "workers" / f"{safe_name(socket.gethostname())}.{ending}"


def publish_services(addresses: dict[str, str]) -> None:
    notice = {"format": 1, "owner": this_process(), "home": str(home()), "addresses": addresses}
    private_folder("workers")
    write_private(notice_file(), json.dumps(notice))


def provided_services(also_ended: bool = False) -> dict[str, str]:
    """The addresses of `prefect` and `dask`, as far as a living worker provides them."""
    with suppress(OSError, ValueError, KeyError):
        notice = read_json(notice_file())
        is_ours = notice.get("home") in (None, str(home()))  # else it came with a copy of another home
        if is_ours and (also_ended or not has_died(notice["owner"])):
            return notice["addresses"]
    return {}


@contextmanager
def marked_as_own(port: int) -> Iterator[None]:
    """Tell the home's commands that this process, on this loopback port, wants the home's secret."""
    private_folder("workers")
    write_private(notice_file(port), this_process())
    try:
        yield
    finally:
        notice_file(port).unlink(missing_ok=True)


def is_own(address: str) -> bool:
    """Whether a living process of this home is the server there. No other server is sent its login."""
    with suppress(OSError, ValueError):
        parts = urlsplit(address)
        return is_loopback(parts.hostname or "") and not has_died(notice_file(parts.port).read_text("utf-8"))
    return False


def dask_address() -> str | None:
    address = os.environ.get("WINDCAST_DASK_ADDRESS") or provided_services().get("dask")
    return over_tls(address) if address and is_own(over_tls(address)) else address


def over_tls(address: str) -> str:
    """The address with tls://, which is all that a scheduler of ours speaks, however it was written."""
    return f"tls://{address.rpartition('://')[2]}"


def scheduler_endpoint(address: str) -> tuple[int, str]:
    """The port and host of a Dask address."""
    with suppress(ValueError):
        parts = urlsplit(over_tls(address))
        if parts.port and parts.hostname:
            return parts.port, parts.hostname
    raise ConfigError(f"WINDCAST_DASK_ADDRESS is {address!r}. Write it like tls://127.0.0.1:8786.")


def check_names(pool: str | None, *queues: str | None) -> None:
    """Refuse the names of a work pool and its queues that Prefect would refuse."""
    for option, name in [("--pool", pool), *(("--queue", queue) for queue in queues)]:
        if name is not None and (not name.strip() or set(name) & set("/%&><")):
            raise ConfigError(f"{option}: {name!r} is empty or has one of / % & > <, which Prefect refuses.")
    if pool and pool.lower().startswith("prefect"):
        raise ConfigError("--pool: Prefect keeps names that start with 'prefect' for itself.")
