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
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.responses import WorkerFlowRunResponse
from prefect.states import Cancelled
from prefect.workers.process import ProcessWorker

from windcast._support.credentials import redact
from windcast.runtime.recovery import close_killed_runs
from windcast.runtime.services import POOL
from windcast.storage.atomic import write_json
from windcast.storage.owners import OWNER, this_process

SWEEP_SECONDS = 60
LANES, OTHER_RUNS = {"windcast-forecast": "forecasts", "windcast-monitor": "monitoring"}, "training"

with warnings.catch_warnings(action="ignore"):  # Prefect warns of a second worker of the type "process"

    class OwningWorker(ProcessWorker):
        lane = OTHER_RUNS

        async def setup(self) -> None:
            """Prefect divides runs by queue only, and a farm's deployments may all be in one."""
            await super().setup()
            self._lanes: dict[UUID, str] = {}
            self._all_due = self.client.get_scheduled_flow_runs_for_work_pool
            vars(self.client)["get_scheduled_flow_runs_for_work_pool"] = self._due_in_lane

        async def run(self, flow_run: FlowRun, configuration: Any, task_status: Any = None) -> Any:
            """Own the run until its process claims it, or a kill in between would leave it pending."""
            await self.client.update_flow_run_labels(flow_run.id, {OWNER: this_process()})
            return await super().run(flow_run, configuration, task_status)

        async def _due_in_lane(self, *arguments: Any, **options: Any) -> list[WorkerFlowRunResponse]:
            due = await self._all_due(*arguments, **options)
            for flow_id in {each.flow_run.flow_id for each in due} - set(self._lanes):
                self._lanes[flow_id] = LANES.get((await self.client.read_flow(flow_id)).name, OTHER_RUNS)
            own = [each for each in due if self._lanes[each.flow_run.flow_id] == self.lane]
            needless = overtaken([each.flow_run for each in own], datetime.now(UTC))
            for run_id in needless:
                await self.client.set_flow_run_state(run_id, Cancelled(message="A newer run is due."))
            return [each for each in own if each.flow_run.id not in needless]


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
