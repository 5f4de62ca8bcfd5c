"""Sees jobs through on the task runner, whatever happens to its workers."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any

from prefect import State

from windcast.errors import WindcastError
from windcast.flows.runners import TaggedTaskRunner
from windcast.tasks.job import Job
from windcast.tasks.placement import KILLED

POLL_SECONDS = 0.02
ROLL_CALL_SECONDS = 2
WORKER_RETURN_SECONDS = 30  # a process that died is started again well within this
ATTEMPTS = 3


@dataclass(eq=False)
class _Flight:
    job: Job
    future: Any
    attempt: int = 1
    staffed: float = field(default_factory=time.monotonic)  # when a worker of its tag was last seen
    checked: float = field(default_factory=time.monotonic)


def dispatch(
    runner: TaggedTaskRunner, jobs: Sequence[Job], submit: Callable[[Job], Any], stop: threading.Event
) -> Iterator[State]:
    """Each job's final state, as it ends. After a failure, only the jobs under way are seen through.

    No more jobs are under way than there are threads for them: a search gives its thread up to its
    trials, so Dask would start every search at once.
    """
    queues = {tag: deque(job for job in jobs if job.tag == tag) for tag in {job.tag for job in jobs}}
    flights: list[_Flight] = []
    while flights or any(queues.values()):
        if stop.is_set():
            raise KeyboardInterrupt
        for tag, queue in queues.items():
            while queue and _has_room(flights, tag):
                flights.append(_Flight(job := queue.popleft(), submit(job)))
        time.sleep(POLL_SECONDS)
        for flight in list(flights):
            try:
                state = _final_state(runner, flight)
            except (CancelledError, OSError):  # its workers or their scheduler are gone
                if flight.attempt == ATTEMPTS:
                    raise WindcastError(
                        f"The cluster was lost {ATTEMPTS} times in {flight.job.stage}."
                    ) from None
                flights[flights.index(flight)] = _Flight(flight.job, submit(flight.job), flight.attempt + 1)
                continue
            if state is not None:
                flights.remove(flight)
                if not state.is_completed():
                    queues.clear()
                yield state


def _has_room(flights: list[_Flight], tag: str) -> bool:
    alike = [flight for flight in flights if flight.job.tag == tag]
    return not alike or len(alike) < alike[-1].future.place.slots


def _final_state(runner: TaggedTaskRunner, flight: _Flight) -> State | None:
    from distributed import KilledWorker

    # Prefect's own `wait` would swallow Dask's errors.
    future, tag, now = flight.future.wrapped_future, flight.future.place.tag, time.monotonic()
    if future.done():
        try:
            return future.result()
        except KilledWorker:
            raise WindcastError(KILLED.format(f"{flight.job.stage} ({flight.job.label})")) from None
    if tag and now - flight.checked > ROLL_CALL_SECONDS:
        flight.checked = now
        if runner.slots().get(tag):
            flight.staffed = now
        elif now - flight.staffed > WORKER_RETURN_SECONDS:
            future.release()
            raise CancelledError
    return None
