"""Runs the jobs of one stage: cached ones in place, the others on the flow's task runner."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from uuid import UUID

from prefect import Task
from prefect.utilities.annotations import quote

from windcast.errors import WindcastError
from windcast.progress import announce
from windcast.storage.home import home
from windcast.storage.store import Ref
from windcast.tasks.job import Job

unrecorded_task_runs: set[UUID] = set()  # those that the server may not have stored yet


@dataclass
class Stages:
    """Counts, for each stage, the jobs that were computed and those that came from the cache."""

    counts: dict[str, Counter[str]] = field(default_factory=dict)

    def run(self, task: Task, jobs: Sequence[Job]) -> list[Ref]:
        distinct = {job.name: job for job in jobs}
        # Prefect's record of a hit outlives a deleted or damaged output, so the store has the last word.
        refs = {name: job.store.find(name) for name, job in distinct.items()}
        counts = self.counts.setdefault(task.name, Counter(computed=0, cached=0))
        counts.update("cached" if ref else "computed" for ref in refs.values())
        announce(task.name, 0, len(distinct))

        def configured(job: Job) -> Task:
            label = f"{task.name}: {job.label}".replace("{", "{{").replace("}", "}}")
            records = home() / "prefect" / "cache-records"
            return task.with_options(
                task_run_name=label, refresh_cache=not refs[job.name], result_storage=records
            )

        futures = {
            name: configured(job).submit(quote(job)) for name, job in distinct.items() if not refs[name]
        }
        for done, (name, job) in enumerate(distinct.items(), 1):
            if name in futures:
                futures[name].wait()
                state = futures[name].state
            else:
                state = configured(job)(quote(job), return_state=True)
            if state.state_details.task_run_id:
                unrecorded_task_runs.add(state.state_details.task_run_id)
            announce(task.name, done, len(distinct))
        for name, future in futures.items():
            future.result()  # only this raises the task's error
            refs[name] = distinct[name].store.find(name)
        return [_present(refs[job.name], job) for job in jobs]

    def summary(self) -> dict[str, dict[str, int]]:
        return {stage: dict(counts) for stage, counts in self.counts.items()}


def _present(ref: Ref | None, job: Job) -> Ref:
    if ref is None:
        raise WindcastError(
            f"The output of {job.stage} is not in the store. All workers must share one store."
        )
    return ref
