"""Ends a deployment's run that takes too long, since it holds the one slot of its schedule.

Prefect's own timeout is the same for all runs of a flow, and cannot interrupt a call that hangs in C.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from datetime import timedelta

import psutil
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext
from prefect.states import Failed

from windcast.config.quantities import format_duration

LAST_WORDS_SECONDS = 30  # for each of the two reports, which may hang on what the run hangs on


def current_run() -> FlowRun:
    context = FlowRunContext.get()
    assert context is not None and context.flow_run is not None
    return context.flow_run


@contextmanager
def deadline(limit: timedelta | None, report: Callable[[str], None] = lambda why: None) -> Iterator[None]:
    """Only a deployment's run has a process to itself, so no other is ever ended."""
    run = current_run()
    if limit is None or run.deployment_id is None:
        yield
        return
    why = f"It was stopped after {format_duration(limit)}, its limit under schedule.timeout."
    seconds = min(limit.total_seconds(), threading.TIMEOUT_MAX)
    timer = threading.Timer(seconds, copy_context().run, (_end, run, why, report))
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _end(run: FlowRun, why: str, report: Callable[[str], None]) -> None:
    def fail() -> None:
        with get_client(sync_client=True) as client:
            client.set_flow_run_state(run.id, Failed(name="TimedOut", message=why))

    for step in (lambda: report(why), fail):
        (thread := threading.Thread(target=copy_context().run, args=(step,), daemon=True)).start()
        thread.join(LAST_WORDS_SECONDS)
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    os._exit(1)
