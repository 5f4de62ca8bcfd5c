"""Dask without dashboards or chatter, and closed to those who lack its key."""

import asyncio
import logging
from typing import Any

import dask
from distributed import LocalCluster, Security, Worker
from distributed.comm import connect, inproc
from joblib import cpu_count

from windcast._support.children import LOOPBACK
from windcast.runtime.access import dask_key_file, private_folder

# Even without a dashboard, each node opens an HTTP port, by default on every interface.
NO_DASHBOARD: dict[str, Any] = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
GREETING_SECONDS = 30
_SETTINGS = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1h",
}


def configure_dask(level: int = logging.CRITICAL) -> None:
    dask.config.set(_SETTINGS)
    for name in ("distributed", "distributed.client", "tornado", "tornado.application"):
        logging.getLogger(name).setLevel(level)


def scratch_folder() -> str:
    """Dask imports from its scratch folder, which by default lies in one that another user may have made."""
    return str(private_folder("workers"))


def security_for(address: str) -> Security:
    """The home's key for a tls:// address, unless Dask's settings name the user's own authority."""
    if not address.startswith("tls://") or dask.config.get("distributed.comm.tls.ca-file"):
        return Security()
    file = str(dask_key_file())
    roles = ("scheduler", "worker", "client")
    certificates = {f"tls_{role}_cert": file for role in roles} | {f"tls_{role}_key": None for role in roles}
    return Security(require_encryption=True, tls_ca_file=file, **certificates)


def admits_us(address: str) -> bool:
    """A worker that is refused would try again for ever."""

    async def greet() -> None:
        arguments = security_for(address).get_connection_args("worker")
        await (await connect(address, timeout=GREETING_SECONDS, **arguments)).close()

    try:
        asyncio.run(greet())
    except OSError:
        return False
    return True


class PromptWorker(Worker):
    async def close(self, *arguments: Any, **options: Any) -> Any:
        """Without waiting for a fit that Ctrl-C has abandoned."""
        options["executor_wait"] = False
        return await super().close(*arguments, **options)


def own_cluster() -> LocalCluster:
    """A thread a core in this process, reached through queues rather than sockets."""
    # Dask has no setting for it, and would look up its route to the internet, only to name itself.
    vars(inproc)["get_ip"] = lambda: LOOPBACK
    return LocalCluster(
        n_workers=1,
        threads_per_worker=cpu_count(),
        processes=False,
        protocol="inproc://",
        worker_class=PromptWorker,
        memory_limit=0,
        local_directory=scratch_folder(),
        silence_logs=False,
        dashboard_address=None,
        worker_dashboard_address=NO_DASHBOARD["dashboard_address"],
        # A busy thread is no dead worker.
        scheduler_kwargs=NO_DASHBOARD | {"worker_ttl": "1000 days", "local_directory": scratch_folder()},
    )
