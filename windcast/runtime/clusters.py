"""Dask without dashboards, chatter or ports beyond loopback."""

import logging
from typing import Any

import dask
from distributed import LocalCluster, Worker
from distributed.comm import inproc
from joblib import cpu_count

from windcast._support.children import LOOPBACK

# Even without a dashboard, each node opens an HTTP port, by default on every interface.
NO_DASHBOARD: dict[str, Any] = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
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
        silence_logs=False,
        dashboard_address=None,
        worker_dashboard_address=NO_DASHBOARD["dashboard_address"],
        scheduler_kwargs=NO_DASHBOARD | {"worker_ttl": "1000 days"},  # a busy thread is no dead worker
    )
