"""The child process of `windcast worker` that starts each due flow run, as a process of its own.

Each work queue has a Prefect worker and a limit of its own, so that no forecast waits for a training.
"""

import asyncio
import warnings
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any
from uuid import UUID

from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter, WorkPoolFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Cancelled
from prefect.workers.process import ProcessWorker

from windcast._support.children import Parent
from windcast._support.credentials import redact
from windcast.runtime.recovery import close_killed_runs
from windcast.runtime.services import DEFAULT_QUEUE, QUEUE_SUFFIXES
from windcast.storage.owners import OWNER, this_process

UPKEEP_SECONDS = 30

with warnings.catch_warnings(action="ignore"):  # Prefect warns of a second worker of the type "process"

    class QueueWorker(ProcessWorker):
        """Prefect's worker for one queue. It skips overtaken runs, and owns the runs that it starts."""

        def __init__(self, pool: str, queue: str, name: str, limit: int) -> None:
            super().__init__(pool, [queue], f"{name} {queue}", limit=limit)
            self.pool_name, self.queue_name = pool, queue

        async def get_and_submit_flow_runs(self) -> list[FlowRun]:
            for run_id in overtaken(await self._late_runs()):
                await self.client.set_flow_run_state(run_id, Cancelled(message="A newer run is due."))
            return await super().get_and_submit_flow_runs()

        async def run(self, flow_run: FlowRun, configuration: Any, task_status: Any = None) -> Any:
            """Own the run until its process claims it, or a kill in between would leave it pending."""
            await self.client.update_flow_run_labels(flow_run.id, {OWNER: this_process()})
            return await super().run(flow_run, configuration, task_status)

        async def _late_runs(self) -> list[FlowRun]:
            """All runs of the queue that should have started by now, oldest first."""
            late = FlowRunFilter(
                work_queue_name={"any_": [self.queue_name]},
                state={"name": {"any_": ["Scheduled", "Late"]}},
                expected_start_time={"before_": datetime.now(UTC)},
            )
            runs: list[FlowRun] = []
            while page := await self.client.read_flow_runs(
                flow_run_filter=late,
                work_pool_filter=WorkPoolFilter(name={"any_": [self.pool_name]}),
                sort=FlowRunSort.EXPECTED_START_TIME_ASC,
                offset=len(runs),
            ):
                runs += page
            return runs


def overtaken(late: list[FlowRun]) -> set[UUID]:
    """Of each schedule's late runs, all but the last. Under a limit they would all run, one by one."""
    scheduled = [run for run in late if run.auto_scheduled]
    newest = {(run.deployment_id, run.created_by and run.created_by.id): run.id for run in scheduled}
    return {run.id for run in scheduled} - set(newest.values())


async def poll(parent: Parent, name: str, limit: int, pool: str, queues: list[str]) -> None:
    """Serve these queues, each with its queues for forecasts and monitoring. Without any, serve all."""
    wanted = {queue + suffix for queue in queues or [DEFAULT_QUEUE] for suffix in QUEUE_SUFFIXES.values()}
    served: set[str] = set()
    async with asyncio.TaskGroup() as workers:
        while True:
            try:  # a dead run holds its deployment's one slot, so it cannot wait for the next run to close it
                await asyncio.to_thread(close_killed_runs)
            except Exception as error:  # a server that is down now is asked again next time
                print(redact(f"Dead runs were not closed: {error}"), flush=True)
            if not queues:
                with suppress(Exception):  # likewise; nor is there a pool until its first worker starts
                    async with get_client() as client:
                        wanted |= {queue.name for queue in await client.read_work_queues(pool)}
            for queue in sorted(wanted - served):  # in turn, since the first may have to create the pool
                worker, started = QueueWorker(pool, queue, name, limit), asyncio.Event()
                workers.create_task(worker.start(printer=lambda message, event=started: event.set()))
                await started.wait()
            served |= wanted
            parent.tell_ready()
            await asyncio.sleep(UPKEEP_SECONDS)
