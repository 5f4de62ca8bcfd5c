"""Runs the jobs of one stage: cached ones in place, the others on the flow's task runner."""

import threading
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from uuid import UUID

from prefect import Task
from prefect.utilities.annotations import quote

from windcast._support.progress import announce
from windcast.config import Recipe
from windcast.errors import WindcastError
from windcast.models.registry import trains_network
from windcast.runtime.access import private_folder
from windcast.runtime.dispatch import dispatch
from windcast.runtime.runners import current_runner, falls_back
from windcast.storage.store import Ref
from windcast.tasks.job import Job
from windcast.tasks.placement import CPU, GPU

unrecorded_task_runs: set[UUID] = set()  # those that the server may not have stored yet


@dataclass
class Stages:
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
        self._announce(task, 0, len(distinct))
        records = private_folder("prefect") / "cache-records"  # they are pickles

        def configured(job: Job) -> Task:
            label = f"{task.name}: {job.label}".replace("{", "{{").replace("}", "}}")
            return task.with_options(
                task_run_name=label, refresh_cache=not refs[job.name], result_storage=records
            )

        missing = [job for name, job in distinct.items() if not refs[name]]
        stored = [job for name, job in distinct.items() if refs[name]]
        cached = (configured(job)(quote(job), return_state=True) for job in stored)
        computed = dispatch(current_runner(), missing, lambda job: configured(job).submit(job), self.stop)
        states = []
        for state in chain(cached, computed):
            states.append(state)
            if state.state_details.task_run_id:
                unrecorded_task_runs.add(state.state_details.task_run_id)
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
