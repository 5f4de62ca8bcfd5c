"""The Prefect workers of `windcast worker`, as `NAME READY_FILE [LIMIT POOL QUEUE...]`.

They start each due flow run as a process. Each kind of run has a worker and a limit of its own, so that
no forecast waits for a training.
"""

import asyncio
import os
import sys
import threading
import time
import warnings
from datetime import UTC, datetime
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect.client.orchestration import PrefectClient
from prefect.client.schemas.filters import FlowFilter, FlowFilterName, FlowRunFilter, WorkPoolFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.responses import WorkerFlowRunResponse
from prefect.client.schemas.sorting import FlowRunSort
from prefect.states import Cancelled
from prefect.workers.process import ProcessWorker

from windcast._support.credentials import redact
from windcast.runtime.recovery import close_killed_runs
from windcast.runtime.services import POOL
from windcast.storage.atomic import write_json
from windcast.storage.owners import OWNER, this_process

SWEEP_SECONDS = 60
LANES, OTHER_RUNS = {"windcast-forecast": "forecasts", "windcast-monitor": "monitoring"}, "training"


class LaneClient:
    """Prefect's client, except that it offers a worker the due runs of one lane.

    Prefect divides runs by queue only, and a farm's deployments may all be in one. It also offers only the
    oldest 200, which may all be of another lane. So the lane's runs are looked up apart, and the size of
    Prefect's offer says how many may start, given the pauses and limits of the pool and its queues.
    """

    def __init__(self, client: PrefectClient, lane: str) -> None:
        self._client, self._lane = client, lane

    def __getattr__(self, name: str) -> Any:
        return getattr(self._client, name)

    async def get_scheduled_flow_runs_for_work_pool(
        self, work_pool_name: str, work_queue_names: list[str], scheduled_before: datetime
    ) -> list[WorkerFlowRunResponse]:
        offer = partial(
            self._client.get_scheduled_flow_runs_for_work_pool,
            work_pool_name,
            scheduled_before=scheduled_before,
        )
        if not (offered := await offer(work_queue_names)):
            return []
        due, taken = await self._due(work_pool_name, scheduled_before), []
        for queue in sorted(await self._client.read_work_queues(work_pool_name), key=attrgetter("priority")):
            runs = [run for run in due if run.work_queue_id == queue.id]
            if runs and (not work_queue_names or queue.name in work_queue_names):
                places = await offer([queue.name])
                runs = await self._without_overtaken(runs) if places else []
                pairs = zip(places, runs, strict=False)
                taken += [place.model_copy(update={"flow_run": run}) for place, run in pairs]
        return taken[: len(offered)]

    async def _due(self, pool: str, before: datetime) -> list[FlowRun]:
        """All due runs of the lane, oldest first."""
        flows = await self._client.read_flows(flow_filter=FlowFilter(name=FlowFilterName(any_=list(LANES))))
        lanes = {flow.id: LANES[flow.name] for flow in flows}
        names = [name for name, lane in LANES.items() if lane == self._lane]
        waiting = {
            "state": {"type": {"any_": ["SCHEDULED"]}},
            "next_scheduled_start_time": {"before_": before},
        }
        read = partial(
            self._client.read_flow_runs,
            flow_filter=FlowFilter(name=FlowFilterName(any_=names)) if names else None,
            flow_run_filter=FlowRunFilter.model_validate(waiting),
            work_pool_filter=WorkPoolFilter.model_validate({"name": {"any_": [pool]}}),
            sort=FlowRunSort.NEXT_SCHEDULED_START_TIME_ASC,
        )
        runs: list[FlowRun] = []
        while page := await read(offset=len(runs)):
            runs += page
        own = [run for run in runs if lanes.get(run.flow_id, OTHER_RUNS) == self._lane]
        # A run that waits to retry within its own process is no worker's to start.
        return [run for run in own if run.empirical_policy.retry_type != "in_process"]

    async def _without_overtaken(self, runs: list[FlowRun]) -> list[FlowRun]:
        needless = overtaken(runs, datetime.now(UTC))
        for run_id in needless:
            await self._client.set_flow_run_state(run_id, Cancelled(message="A newer run is due."))
        return [run for run in runs if run.id not in needless]


with warnings.catch_warnings(action="ignore"):  # Prefect warns of a second worker of the type "process"

    class OwningWorker(ProcessWorker):
        lane = OTHER_RUNS

        @property
        def client(self) -> Any:
            return LaneClient(super().client, self.lane)

        async def run(self, flow_run: FlowRun, configuration: Any, task_status: Any = None) -> Any:
            """Own the run until its process claims it, or a kill in between would leave it pending."""
            await self.client.update_flow_run_labels(flow_run.id, {OWNER: this_process()})
            return await super().run(flow_run, configuration, task_status)


def overtaken(runs: list[FlowRun], now: datetime) -> set[UUID]:
    """Of a schedule's late runs, all but the newest. Under a limit they would all run, one by one."""
    scheduled = [run for run in runs if run.auto_scheduled and run.expected_start_time]
    late = [run for run in scheduled if (run.expected_start_time or now) <= now]
    late.sort(key=lambda run: run.expected_start_time or now)
    schedules = {run.id: (run.deployment_id, run.created_by and run.created_by.id) for run in late}
    newest = {schedule: run_id for run_id, schedule in schedules.items()}
    return set(schedules) - set(newest.values())


def sweep() -> None:
    """A dead run holds its deployment's one slot, so it cannot be left for the next run to close."""
    try:
        close_killed_runs()
    except Exception as error:  # a server that is down now is asked again next time
        print(redact(f"Dead runs were not closed: {error}"), file=sys.stderr)


def keep_sweeping() -> None:
    while True:
        time.sleep(SWEEP_SECONDS)
        sweep()


async def poll(name: str, ready_file: str, limit: str = "", pool: str = POOL, *queues: str) -> None:
    async with asyncio.TaskGroup() as workers:
        for lane in (*LANES.values(), OTHER_RUNS):  # in turn, since the first may have to create the pool
            worker = OwningWorker(pool, list(queues), f"{name} {lane}", limit=int(limit) if limit else None)
            worker.lane, started = lane, asyncio.Event()
            workers.create_task(worker.start(printer=lambda message, event=started: event.set()))
            await started.wait()
        write_json(Path(ready_file), {})


if __name__ == "__main__":
    sweep()
    threading.Thread(target=keep_sweeping, daemon=True).start()
    asyncio.run(poll(*sys.argv[1:]))
    os._exit(0)
