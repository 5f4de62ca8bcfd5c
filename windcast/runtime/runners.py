"""Where submitted tasks run: on the cluster's workers of the right tag, or on Dask in this process.

Dask is imported and started by the first task that needs it, so a fully cached run pays nothing.
"""

import os
import threading
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from importlib import import_module
from typing import Any, Self

from joblib import cpu_count
from prefect import Task
from prefect.context import FlowRunContext
from prefect.task_runners import TaskRunner
from threadpoolctl import threadpool_limits

from windcast._support.children import is_listening
from windcast.errors import ConfigError, WindcastError
from windcast.findings import Finding, note
from windcast.runtime.services import dask_address, scheduler_endpoint
from windcast.tasks.placement import CPU, SLIVER, log, slots_by_tag


@dataclass(frozen=True)
class Place:
    tag: str | None  # None for the flow's own process
    slots: int


def falls_back() -> bool:
    """Whether a task may run elsewhere if no worker has its tag."""
    policy = os.environ.get("WINDCAST_NO_WORKER") or "fallback"
    if policy not in ("fallback", "fail"):
        raise ConfigError(f"WINDCAST_NO_WORKER must be fallback or fail (got {policy!r}).")
    return policy == "fallback"


class TaggedTaskRunner(TaskRunner):
    """Sends each task to a worker with its job's tag. `findings` say where it had to fall back."""

    def __enter__(self) -> Self:
        # Made here, because the unstarted runner travels to the workers with its flow.
        self._lock, self._stack = threading.RLock(), ExitStack()
        self._own: Any = None  # Prefect's runner on a cluster in this process
        self._shared: Any = None  # and on the workers' cluster
        self.findings: list[Finding] = []
        return super().__enter__()

    def __exit__(self, *details: Any) -> None:
        self._stack.close()
        super().__exit__(*details)

    def duplicate(self) -> Self:
        return type(self)()

    def slots(self) -> Mapping[str, int]:
        """The cluster's threads by tag; none without a cluster that answers."""
        with self._lock:
            address = dask_address()
            if address and is_listening(*scheduler_endpoint(address)):
                with suppress(Exception):  # Dask has many ways to say that the scheduler is gone
                    if self._shared is None or self._shared.client.status != "running":
                        self._shared = self._start(address)
                    return slots_by_tag(self._shared.client)
            self._shared = None
            return {}

    def place(self, tag: str) -> Place:
        """Where tasks of this tag will run. Dask would wait for ever for a worker that is not there."""
        slots, lenient = self.slots(), falls_back()
        if slots.get(tag):
            return Place(tag, slots[tag])
        address = dask_address()
        missing = f"No worker tagged {tag} is running"
        if address and not slots:
            missing += f", as the Dask scheduler at {address} does not answer, or has another key"
        if not lenient:
            raise WindcastError(
                f"{missing}. Start `windcast worker --tag {tag}`, or set WINDCAST_NO_WORKER=fallback."
            )
        place = Place(CPU, slots[CPU]) if slots.get(CPU) else Place(None, cpu_count())
        instead = "cpu workers" if place.tag else "this process"
        finding = note("no_worker", f"{missing}. Its tasks fall back to {instead}.")
        if address and finding not in self.findings:
            self.findings.append(finding)
            log(finding.text)
        return place

    def submit(
        self, task: Task, parameters: dict[str, Any], wait_for: Any = None, dependencies: Any = None
    ) -> Any:
        """Submit a task whose one parameter is a job. The future also has its `place`."""
        import dask

        with self._lock:
            place = self.place(parameters["job"].tag)
            if place.tag is None and self._own is None:
                import_module("scipy.linalg")  # it has a BLAS of its own, which the limit must find loaded
                # As on a worker. More threads change a sum's last digits, which boosted trees magnify.
                self._stack.enter_context(threadpool_limits(1, "blas"))
                self._own = self._start(None)
            runner = self._shared if place.tag else self._own
            with dask.annotate(**({"resources": {place.tag: SLIVER}} if place.tag else {})):
                future = runner.submit(task, parameters, wait_for, dependencies)
        future.place = place
        return future

    def map(self, task: Task, parameters: dict[str, Any], wait_for: Any = None) -> Any:
        return super().map(task, parameters, wait_for)

    def _start(self, address: str | None) -> Any:
        from windcast.runtime.clusters import dask_runner

        return self._stack.enter_context(dask_runner(address))


def task_runner() -> TaskRunner:
    return TaggedTaskRunner()


def current_runner() -> TaggedTaskRunner:
    context = FlowRunContext.get()
    assert context and isinstance(context.task_runner, TaggedTaskRunner)
    return context.task_runner
