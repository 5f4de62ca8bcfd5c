"""What a task knows about the Dask worker that runs it, and how it sends work to that worker's peers."""

import os
import socket
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, TypeVar
from uuid import uuid4

from prefect.exceptions import MissingContextError
from prefect.logging import get_run_logger

from windcast.errors import WindcastError

if TYPE_CHECKING:
    from distributed import Client

CPU, GPU = TAGS = ("cpu", "gpu")
# Prefect's tags route nothing, so a tag is a Dask resource. A task takes a sliver of it: threads limit
# the work, and a search that waits for its trials must leave some for them.
SLIVER = 2**-10
KILLED = "Each worker that ran {} died, perhaps for lack of memory."
ResultT = TypeVar("ResultT")


def own_tags() -> list[str]:
    """Empty outside a tagged worker."""
    if "distributed" not in sys.modules:
        return []
    from distributed import get_worker

    try:
        return [tag for tag in TAGS if tag in get_worker().state.total_resources]
    except ValueError:
        return []


def require_wanted() -> None:
    """Dask cannot stop a running task, so a long one asks now and then whether anyone still waits for it."""
    if "distributed" not in sys.modules:
        return
    from distributed import Status, get_worker

    try:
        worker = get_worker()
    except ValueError:
        return
    task = worker.state.tasks.get(worker.get_current_task())
    if worker.status in (Status.closing, Status.closed) or task is None or task.state == "cancelled":
        raise WindcastError("The search was stopped, because its run has ended.")


def whereabouts() -> str:
    worker = f"a worker tagged {'+'.join(tags)}" if (tags := own_tags()) else "the flow's own process"
    return f"{worker}, process {os.getpid()} on {socket.gethostname()}"


def log(message: str) -> None:
    """To the log of the Prefect run, if there is one."""
    with suppress(MissingContextError):
        get_run_logger().info(message)


def slots_by_tag(client: "Client") -> Mapping[str, int]:
    """The threads of the cluster's workers. `scheduler_info` would hide a dead scheduler behind old news."""
    workers = client.sync(client.scheduler.identity, n_workers=-1)["workers"].values()
    return {tag: sum(each["nthreads"] for each in workers if tag in each["resources"]) for tag in TAGS}


class Peers:
    """The workers of the `wanted` tag, or else of this one's. Their calls are named `what` in the log.

    Making it gives up the task's thread. Do so before the store's lock is awaited, whose holder may need it.
    """

    def __init__(self, wanted: str, what: str) -> None:
        from distributed import get_client, secede

        self._client, self._what = get_client(), what
        self._tag = wanted if slots_by_tag(self._client)[wanted] else own_tags()[0]
        secede()

    @property
    def slots(self) -> int:
        return max(1, slots_by_tag(self._client)[self._tag])

    def run(self, calls: Sequence[Callable[[], ResultT]]) -> Iterator[ResultT]:
        from distributed import KilledWorker

        resources = {self._tag: SLIVER}
        name = f"{self._what.replace(' ', '_')}-{uuid4().hex}"  # Dask's tools group tasks by it
        futures = [
            self._client.submit(_located, call, key=(name, number), resources=resources)
            for number, call in enumerate(calls)
        ]
        for future in futures:
            try:
                result, where = future.result()
            except KilledWorker:
                raise WindcastError(KILLED.format(self._what)) from None
            log(f"{self._what.capitalize()} ran on {where}.")
            yield result


def _located(call: Callable[[], ResultT]) -> tuple[ResultT, str]:
    return call(), whereabouts()
