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
from windcast.runtime.recovery import close_lost_task
from windcast.runtime.runners import TaggedTaskRunner
from windcast.tasks.job import Job
from windcast.tasks.placement import KILLED

POLL_SECONDS = 0.02
WORKER_CHECK_SECONDS = 2
WORKER_RETURN_SECONDS = 30  # a process that died is started again well within this
ATTEMPTS = 3


@dataclass(eq=False)
class _Submission:
    job: Job
    future: Any
    attempt: int = 1
    worker_seen: float = field(default_factory=time.monotonic)  # when a worker of its tag was last seen
    checked: float = field(default_factory=time.monotonic)


def dispatch(
    runner: TaggedTaskRunner, jobs: Sequence[Job], submit: Callable[[Job], Any], stop: threading.Event
) -> Iterator[State]:
    """Each job's final state, as it ends. After a failure, only the jobs under way are seen through.

    No more jobs are under way than there are threads for them: a search gives its thread up to its
    trials, so Dask would start every search at once.
    """
    running: list[_Submission] = []
    try:
        yield from _see_through(runner, jobs, submit, stop, running)
    finally:
        for submission in running:  # after Ctrl-C; a search notices that nobody waits for it
            submission.future.wrapped_future.release()


def _see_through(
    runner: TaggedTaskRunner,
    jobs: Sequence[Job],
    submit: Callable[[Job], Any],
    stop: threading.Event,
    running: list[_Submission],
) -> Iterator[State]:
    queues = {tag: deque(job for job in jobs if job.tag == tag) for tag in {job.tag for job in jobs}}
    while running or any(queues.values()):
        if stop.is_set():
            raise KeyboardInterrupt
        for tag, queue in queues.items():
            while queue and _has_room(running, tag):
                running.append(_Submission(job := queue.popleft(), submit(job)))
        time.sleep(POLL_SECONDS)
        for submission in list(running):
            try:
                state = _final_state(runner, submission)
            except (CancelledError, OSError):  # its workers or their scheduler are gone
                close_lost_task(submission.future.task_run_id)
                job, attempt = submission.job, submission.attempt
                if attempt == ATTEMPTS:
                    raise WindcastError(f"The cluster was lost {ATTEMPTS} times in {job.stage}.") from None
                running[running.index(submission)] = _Submission(job, submit(job), attempt + 1)
                continue
            if state is not None:
                running.remove(submission)
                if not state.is_completed():
                    queues.clear()
                yield state


def _has_room(running: list[_Submission], tag: str) -> bool:
    alike = [submission for submission in running if submission.job.tag == tag]
    return not alike or len(alike) < alike[-1].future.place.slots


def _final_state(runner: TaggedTaskRunner, submission: _Submission) -> State | None:
    from distributed import KilledWorker

    # Prefect's own `wait` would swallow Dask's errors.
    future, tag, now = submission.future.wrapped_future, submission.future.place.tag, time.monotonic()
    if future.done():
        try:
            return future.result()
        except KilledWorker:
            raise WindcastError(KILLED.format(f"{submission.job.stage} ({submission.job.label})")) from None
    if tag and now - submission.checked > WORKER_CHECK_SECONDS:
        submission.checked = now
        if runner.slots().get(tag):
            submission.worker_seen = now
        elif now - submission.worker_seen > WORKER_RETURN_SECONDS:
            future.release()
            raise CancelledError
    return None
