"""Sees jobs through on the task runner, whatever happens to its workers."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

from prefect import State

from windcast.errors import WindcastError
from windcast.runtime.recovery import close_lost_task
from windcast.runtime.runners import TaggedTaskRunner
from windcast.tasks.job import Job
from windcast.tasks.placement import KILLED

POLL_SECONDS = 0.02
WORKER_CHECK_SECONDS = 2
MISSED_CHECKS = 15  # a process that died is started again well within these
ATTEMPTS = 3


class _Submission:
    """A job that is under way. It is sent again if its workers or their scheduler are lost."""

    def __init__(self, job: Job, submit: Callable[[Job], Any]) -> None:
        self.job, self._submit, self.future = job, submit, submit(job)
        self._attempt, self._missed_checks, self._checked = 1, 0, time.monotonic()

    def final_state(self, runner: TaggedTaskRunner) -> State | None:
        """None until the job has ended. Prefect's own `wait` would swallow Dask's errors."""
        from distributed import KilledWorker

        future, tag = self.future.wrapped_future, self.future.place.tag
        try:
            if future.done():
                return future.result()
        except KilledWorker:
            raise WindcastError(KILLED.format(f"{self.job.stage} ({self.job.label})")) from None
        except (CancelledError, OSError):
            self._send_again()
        if tag and time.monotonic() > self._checked + WORKER_CHECK_SECONDS:
            self._missed_checks = 0 if runner.slots().get(tag) else self._missed_checks + 1
            self._checked = time.monotonic()
            if self._missed_checks == MISSED_CHECKS:
                future.release()
                self._send_again()
        return None

    def _send_again(self) -> None:
        close_lost_task(self.future.task_run_id)
        if self._attempt == ATTEMPTS:
            raise WindcastError(f"The cluster was lost {ATTEMPTS} times in {self.job.stage}.") from None
        self._attempt, self._missed_checks = self._attempt + 1, 0
        self.future = self._submit(self.job)


def dispatch(
    runner: TaggedTaskRunner, jobs: Sequence[Job], submit: Callable[[Job], Any], stop: threading.Event
) -> Iterator[State]:
    """Each job's final state, as it ends. After a failure, only the jobs under way are seen through.

    No more jobs are under way than there are threads for them: a search gives its thread up to its
    trials, so Dask would start every search at once.
    """
    queues = {tag: deque(job for job in jobs if job.tag == tag) for tag in {job.tag for job in jobs}}
    running: list[_Submission] = []
    try:
        while running or any(queues.values()):
            if stop.is_set():
                raise KeyboardInterrupt
            for tag, queue in queues.items():
                while queue and _has_room(running, tag):
                    running.append(_Submission(queue.popleft(), submit))
            time.sleep(POLL_SECONDS)
            for submission in list(running):
                if (state := submission.final_state(runner)) is not None:
                    running.remove(submission)
                    if not state.is_completed():
                        queues.clear()
                    yield state
    finally:
        for submission in running:  # after Ctrl-C; a search notices that nobody waits for it
            submission.future.wrapped_future.release()


def _has_room(running: list[_Submission], tag: str) -> bool:
    alike = [submission for submission in running if submission.job.tag == tag]
    return not alike or len(alike) < alike[-1].future.place.slots
