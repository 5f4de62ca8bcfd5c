"""Dask's scheduler and workers, without dashboards or chatter and closed to all who lack the home's key."""

import asyncio
import logging
from importlib import import_module
from typing import Any

import dask
from distributed import LocalCluster, Scheduler, Security, Worker
from distributed.comm import connect
from joblib import cpu_count

from windcast._support.children import LOOPBACK, Parent, is_loopback
from windcast.runtime.access import dask_key_file, private_folder
from windcast.runtime.services import marked_as_own, scheduler_endpoint

CONNECT_SECONDS = 30
# Imported before a worker joins, so that no run waits for them.
PRELOADED = {"cpu": ("matplotlib.figure", "great_expectations", "xgboost"), "gpu": ("torch",)}


def configure_dask(log_level: int = logging.ERROR) -> None:
    dask.config.set(
        {
            "distributed.scheduler.http.routes": [],
            "distributed.worker.http.routes": [],
            "distributed.worker.profile.enabled": False,
            "distributed.admin.system-monitor.gil.enabled": False,
            "distributed.admin.system-monitor.interval": "10s",
            "distributed.admin.tick.interval": "1s",
            "distributed.admin.tick.limit": "1h",
            "distributed.admin.large-graph-warning-threshold": "2 GB",  # a part of a farm carries its data
        }
    )
    for name in ("distributed", "distributed.client", "tornado", "tornado.application"):
        logging.getLogger(name).setLevel(log_level)


def security_for(address: str) -> Security:
    """The home's key for a tls:// address, unless Dask's settings name the user's own authority."""
    if not address.startswith("tls://") or dask.config.get("distributed.comm.tls.ca-file"):
        return Security()
    return _home_security()


def admits_us(address: str) -> bool:
    """Whether the scheduler there accepts our key. A worker that it refuses would try again for ever."""

    async def greet() -> None:
        arguments = security_for(address).get_connection_args("worker")
        await (await connect(address, timeout=CONNECT_SECONDS, **arguments)).close()

    try:
        asyncio.run(greet())
    except OSError:
        return False
    return True


class ImpatientWorker(Worker):
    """A worker that closes without waiting for a fit that Ctrl-C has abandoned."""

    async def close(self, *arguments: Any, **options: Any) -> Any:
        options["executor_wait"] = False
        return await super().close(*arguments, **options)


def dask_runner(address: str | None) -> Any:
    """Prefect's task runner on the cluster at `address`, or else on one in this process."""
    from prefect_dask import DaskTaskRunner

    configure_dask(logging.CRITICAL)
    if address is None:
        return DaskTaskRunner(cluster_class=own_cluster)
    options = {"timeout": CONNECT_SECONDS, "security": security_for(address)}
    return DaskTaskRunner(address=address, client_kwargs=options)


def own_cluster() -> LocalCluster:
    """A cluster in this process, with a thread for each core.

    It speaks TLS on loopback, because for inproc:// Dask looks up its route to the internet to name itself.
    """
    node = _node_options(_home_security())
    return LocalCluster(
        n_workers=1,
        threads_per_worker=cpu_count(),
        processes=False,
        protocol="tls://",
        host=LOOPBACK,
        security=node["security"],
        worker_class=ImpatientWorker,
        memory_limit=0,
        local_directory=node["local_directory"],
        silence_logs=False,
        dashboard_address=None,
        worker_dashboard_address=node["dashboard_address"],
        scheduler_kwargs=node | {"worker_ttl": "1000 days"},  # a busy thread is no dead worker
    )


async def run_scheduler(parent: Parent, address: str) -> None:
    """The child process of `windcast worker` that runs the scheduler."""
    configure_dask()
    port, host = scheduler_endpoint(address)
    options = _node_options(security_for(address))
    async with Scheduler(host=host, port=port, protocol="tls", **options) as scheduler:
        with marked_as_own(port):
            parent.tell_ready()
            await scheduler.finished()


async def run_worker(parent: Parent, address: str, tags: list[str]) -> None:
    """A child process of `windcast worker` that runs tasks. It tells whether it lacks its tag's GPU."""
    configure_dask()
    for tag in tags:
        for module in ("windcast.flows.train", "mlflow", *PRELOADED[tag]):
            import_module(module)
    lacks_gpu = "gpu" in tags and not import_module("torch").cuda.is_available()
    async with ImpatientWorker(
        address,
        host=LOOPBACK if is_loopback(scheduler_endpoint(address)[1]) else None,
        nthreads=1,
        resources=dict.fromkeys(tags, 1.0),
        memory_limit=0,
        **_node_options(security_for(address)),
    ) as worker:
        parent.tell_ready(lacks_gpu)
        await worker.finished()


def _home_security() -> Security:
    file, options = str(dask_key_file()), dict[str, str | None]()
    for role in ("scheduler", "worker", "client"):
        options |= {f"tls_{role}_cert": file, f"tls_{role}_key": None}
    return Security(require_encryption=True, tls_ca_file=file, **options)


def _node_options(security: Security) -> dict[str, Any]:
    return {
        "security": security,
        "dashboard": False,
        # Even without a dashboard, each node opens an HTTP port, by default on every interface.
        "dashboard_address": f"{LOOPBACK}:0",
        # Dask imports from its scratch folder, which by default lies in one that another user may have made.
        "local_directory": str(private_folder("workers")),
    }
