"""The Prefect worker of `windcast worker`, as `NAME SIGN`: it starts each due flow run as a process."""

import asyncio
import os
import sys
import threading
import time
import warnings
from pathlib import Path
from typing import Any

from prefect.client.schemas.objects import FlowRun
from prefect.workers.process import ProcessWorker

from windcast.credentials import redact
from windcast.flows.recovery import close_the_dead
from windcast.flows.services import POOL
from windcast.storage.owners import OWNER, this_process

SWEEP_SECONDS = 60

with warnings.catch_warnings(action="ignore"):  # Prefect warns of a second worker of the type "process"

    class OwningWorker(ProcessWorker):
        async def run(self, flow_run: FlowRun, configuration: Any, task_status: Any = None) -> Any:
            """Own the run until its process claims it, or a kill in between would leave it pending."""
            await self.client.update_flow_run_labels(flow_run.id, {OWNER: this_process()})
            return await super().run(flow_run, configuration, task_status)


def sweep() -> None:
    """A dead run holds its deployment's one slot, so it cannot be left for the next run to close."""
    try:
        close_the_dead()
    except Exception as error:  # a server that is down now is asked again next time
        print(redact(f"Dead runs were not closed: {error}"), file=sys.stderr)


def keep_sweeping() -> None:
    while True:
        time.sleep(SWEEP_SECONDS)
        sweep()


if __name__ == "__main__":
    name, sign = sys.argv[1:]
    sweep()
    threading.Thread(target=keep_sweeping, daemon=True).start()
    asyncio.run(OwningWorker(POOL, name=name).start(printer=lambda message: Path(sign).touch()))
    os._exit(0)
