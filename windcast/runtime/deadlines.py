"""Ends a deployment's run that takes too long, since it holds the one slot of its schedule.

Prefect's own timeout is the same for all runs of a flow, and cannot interrupt a call that hangs in C.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from datetime import timedelta
from functools import partial

from prefect import get_client
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext
from prefect.states import Failed

from windcast._support.children import exit_with_descendants
from windcast._support.time_limits import within
from windcast.config.quantities import format_duration

REPORT_SECONDS = 30  # for each of the two reports, which may hang on what the run hangs on


def current_run() -> FlowRun:
    context = FlowRunContext.get()
    assert context and context.flow_run
    return context.flow_run


@contextmanager
def deadline(limit: timedelta | None, report: Callable[[str], None] = lambda why: None) -> Iterator[None]:
    """End this process if the block outlasts `limit`, after calling `report` and failing the flow run.

    Only a deployment's run has a process to itself, so no other is ever ended.
    """
    run = current_run()
    if limit is None or run.deployment_id is None:
        yield
        return

    def fail_run(why: str) -> None:
        with get_client(sync_client=True) as client:
            client.set_flow_run_state(run.id, Failed(name="TimedOut", message=why))

    def end() -> None:
        why = f"It was stopped after {format_duration(limit)}, its limit under schedule.timeout."
        for tell in (report, fail_run):
            with suppress(Exception):
                within(partial(copy_context().run, tell, why), REPORT_SECONDS)
        exit_with_descendants(1)

    timer = threading.Timer(min(limit.total_seconds(), threading.TIMEOUT_MAX), copy_context().run, [end])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
