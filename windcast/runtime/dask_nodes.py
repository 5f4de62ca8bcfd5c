"""The Dask processes of `windcast worker`: `scheduler ADDRESS`, or `worker ADDRESS READY_FILE TAG...`."""

import asyncio
import logging
import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from distributed import Scheduler

from windcast._support.children import LOOPBACK, is_loopback
from windcast.runtime.clusters import NO_DASHBOARD, PromptWorker, configure_dask, scratch_folder, security_for
from windcast.runtime.services import scheduler_endpoint
from windcast.storage.atomic import write_json

# Imported before the worker joins, so that no run waits for them.
_FOR_ANY_TAG = ("windcast.flows.train", "mlflow.store.tracking.sqlalchemy_store")
PRELOADED = {
    "cpu": (*_FOR_ANY_TAG, "windcast.evaluation.report.plots", "great_expectations", "xgboost"),
    "gpu": (*_FOR_ANY_TAG, "torch"),
}


def _node_options(address: str) -> dict[str, Any]:
    return NO_DASHBOARD | {"security": security_for(address), "local_directory": scratch_folder()}


async def run_scheduler(address: str) -> None:
    port, host = scheduler_endpoint(address)
    async with Scheduler(host=host, port=port, protocol="tls", **_node_options(address)) as scheduler:
        await scheduler.finished()


async def run_worker(address: str, ready_file: str, *tags: str) -> None:
    """Once it has joined, it writes to `ready_file` whether it lacks a GPU that its tag promises."""
    for module in (name for tag in tags for name in PRELOADED[tag]):
        import_module(module)
    lacks_gpu = "gpu" in tags and not import_module("torch").cuda.is_available()
    host = LOOPBACK if is_loopback(scheduler_endpoint(address)[1]) else None
    resources = dict.fromkeys(tags, 1.0)
    async with PromptWorker(
        address, host=host, nthreads=1, resources=resources, memory_limit=0, **_node_options(address)
    ) as worker:
        write_json(Path(ready_file), {"lacks_gpu": lacks_gpu})
        await worker.finished()


if __name__ == "__main__":
    configure_dask(logging.ERROR)
    kind, *arguments = sys.argv[1:]
    asyncio.run(run_scheduler(*arguments) if kind == "scheduler" else run_worker(*arguments))
    os._exit(0)  # a task's thread may still be running, with nobody left to want its result
