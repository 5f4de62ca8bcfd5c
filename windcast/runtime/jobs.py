"""Runs the jobs of one stage: cached ones in place, the others on workers, whatever happens to those."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from itertools import chain
from typing import Any
from uuid import UUID

from prefect import State, Task
from prefect.utilities.annotations import quote

from windcast._support.progress import announce
from windcast.config import Recipe
from windcast.errors import WindcastError
from windcast.models.registry import trains_network
from windcast.runtime.access import private_folder
from windcast.runtime.recovery import close_lost_task
from windcast.runtime.runners import TaggedTaskRunner, current_runner, falls_back
from windcast.storage.store import Ref
from windcast.tasks.job import Job
from windcast.tasks.placement import CPU, GPU, KILLED, log

unrecorded_task_runs: set[UUID] = set()  # those that the server may not have stored yet


@dataclass
class JobRunner:
    """Counts, for each stage, the jobs that were computed and those that came from the cache."""

    counts: dict[str, Counter[str]] = field(default_factory=dict)
    quiet: bool = False  # announce no progress
    stop: threading.Event = field(default_factory=threading.Event)  # Ctrl-C for threads

    def require_workers(self, recipes: Sequence[Recipe]) -> None:
        """Where a missing worker is an error, say so before any work."""
        if not falls_back():
            for tag in (CPU, GPU) if any(map(trains_network, recipes)) else (CPU,):
                current_runner().place(tag)

    def run(self, task: Task, jobs: Sequence[Job]) -> list[Ref]:
        distinct = {job.name: job for job in jobs}
        # Prefect's record of a hit outlives a deleted or damaged output, so the store has the last word.
        refs = {name: job.store.find(name) for name, job in distinct.items()}
        counts = self.counts.setdefault(task.name, Counter(computed=0, cached=0))
        counts.update("cached" if ref else "computed" for ref in refs.values())
        records = private_folder("prefect") / "cache-records"  # they are pickles

        def configured(job: Job) -> Task:
            label = f"{task.name}: {job.label}".replace("{", "{{").replace("}", "}}")
            return task.with_options(
                task_run_name=label, refresh_cache=not refs[job.name], result_storage=records
            )

        missing = [job for name, job in distinct.items() if not refs[name]]
        stored = [job for name, job in distinct.items() if refs[name]]
        if missing:
            log(f"{task.name}: {len(missing)} to compute, and {len(stored)} in the cache.")
        self._announce(task, len(stored), len(distinct))
        cached = (configured(job)(quote(job), return_state=True) for job in stored)
        computed = dispatch(current_runner(), missing, lambda job: configured(job).submit(job), self.stop)
        states = []
        for state in chain(cached, computed):
            states.append(state)
            if state.state_details.task_run_id:
                unrecorded_task_runs.add(state.state_details.task_run_id)
            if len(states) > len(stored):
                self._announce(task, len(states), len(distinct))
        for state in states:
            if not state.is_completed():
                state.result()  # raises the task's error
        refs |= {job.name: job.store.find(job.name) for job in missing}
        return [_present(refs[job.name], job) for job in jobs]

    def _announce(self, task: Task, done: int, total: int) -> None:
        if not self.quiet:
            announce(task.name, done, total)


def _present(ref: Ref | None, job: Job) -> Ref:
    if ref is None:
        raise WindcastError(
            f"The output of {job.stage} is not in the store. All workers must share one store."
        )
    return ref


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
