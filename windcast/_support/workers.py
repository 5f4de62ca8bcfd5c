"""Runs calls side by side: on a cluster's workers if the task has some, else on this machine's cores."""

import multiprocessing
import os
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import BrokenExecutor
from contextvars import ContextVar
from importlib import import_module
from operator import call
from typing import Any, TypeVar

from windcast._support.startup import import_xgboost_alone
from windcast.errors import WindcastError

# The order of a sum depends on the number of threads, so each process has one, as a worker has.
ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMEXPR", "NUMBA")}
IDLE_SECONDS = 60  # after which a process ends
ResultT = TypeVar("ResultT")

# A task on a cluster sets this to what runs calls on that cluster's workers.
cluster: ContextVar[Callable[[Sequence[Callable]], Iterable] | None] = ContextVar("cluster", default=None)


def side_by_side(calls: Sequence[Callable[[], ResultT]]) -> Iterable[ResultT]:
    """The results of the calls, in their order. Both travel to and from other processes."""
    if len(calls) < 2:
        return map(call, calls)
    if on_cluster := cluster.get():
        return on_cluster(calls)
    pool = _own_pool()
    try:
        return list(pool.map(call, calls) if pool else map(call, calls))
    except BrokenExecutor as error:
        raise WindcastError(
            "A process that worked on some stations died, perhaps for lack of memory."
        ) from error


def warm_up(module: str) -> None:
    """Has this machine's processes import a module in the background, as calls that need it will come."""
    if pool := _own_pool():
        for _ in range(os.cpu_count() or 1):
            pool.submit(_import, module)


def _import(module: str) -> None:
    import_module(module)  # a module could not be sent back


def _own_pool() -> Any:
    """A process for each core; None if there is only one, or in a daemon, which may have no children."""
    from joblib.externals.loky import cpu_count, get_reusable_executor

    if cpu_count() == 1 or multiprocessing.current_process().daemon:
        return None
    return get_reusable_executor(timeout=IDLE_SECONDS, **process_options())


def process_options() -> dict[str, Any]:
    """The arguments of a pool of loky's, whose processes have one thread and end with this one."""
    return {"initializer": _start_process, "initargs": (os.getpid(),), "env": ONE_THREAD}


def _start_process(parent: int) -> None:
    import psutil

    def watch() -> None:
        while (current := psutil.Process().parent()) and current.pid == parent:
            time.sleep(0.25)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    import_xgboost_alone()
