"""Ends runs that take too long, tidies up after killed ones, and keeps a farm's runs from overlapping."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from datetime import timedelta
from functools import cache, partial
from uuid import UUID

from filelock import Timeout
from prefect import get_client
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter, TaskRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.context import FlowRunContext
from prefect.exceptions import ObjectNotFound
from prefect.runtime import flow_run
from prefect.states import Crashed, Failed

from windcast._support.children import exit_with_descendants
from windcast._support.progress import announce
from windcast._support.time_limits import within
from windcast.config import Farm
from windcast.config.quantities import format_duration
from windcast.storage.home import safe_name
from windcast.storage.owners import OWNER, has_died, this_process
from windcast.storage.store import Store
from windcast.tasks.placement import log
from windcast.tracking.quick import remember_champions
from windcast.tracking.runs import close_dead_runs

_UNFINISHED = {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}
_CUT_SHORT = {"type": {"any_": ["CRASHED", "CANCELLED", "FAILED"]}}
_begun: set[str] = set()


def claim_run(farm: Farm) -> None:
    """Put the farm's name and this process on the current flow run."""
    with get_client(sync_client=True) as client:
        client.update_flow_run_labels(flow_run.id, {OWNER: this_process()})
        client.set_flow_run_name(flow_run.id, " ".join(filter(None, (farm.name, farm.horizon_name))))


def begin_run(farm: Farm) -> None:
    """Claim the flow run, and close what killed runs left open. Once for each flow run."""
    if flow_run.id not in _begun:
        _begun.add(flow_run.id)
        claim_run(farm)
        close_killed_runs()


def close_killed_runs() -> None:
    """Close the flow runs, task runs and MLflow runs whose process has died."""
    ours = FlowFilter(name={"like_": "windcast-"})
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_filter=ours, flow_run_filter=FlowRunFilter(state=_UNFINISHED)):
            if OWNER in run.labels and has_died(str(run.labels[OWNER])):
                client.set_flow_run_state(run.id, Crashed(message="Its process died."))
        # Tasks report in the background, so those of a run that has just completed may still look open.
        for task in client.read_task_runs(
            flow_filter=ours,
            flow_run_filter=FlowRunFilter(state=_CUT_SHORT),
            task_run_filter=TaskRunFilter(state=_UNFINISHED),
        ):
            client.set_task_run_state(task.id, Crashed(message="Its flow run ended first."), force=True)

        @cache
        def flow_has_ended(run_id: str) -> bool:
            with suppress(ObjectNotFound, ValueError):  # a run of another Prefect server
                state = client.read_flow_run(UUID(run_id)).state
                return bool(state and state.is_final())
            return False

        close_dead_runs(flow_has_ended)


def close_lost_task(task_run_id: UUID) -> None:
    """Mark a task run as crashed. Its job is sent again as a new task run, so nobody else would."""
    with suppress(ObjectNotFound), get_client(sync_client=True) as client:  # it may never have started
        state = client.read_task_run(task_run_id).state
        if not (state and state.is_final()):
            client.set_task_run_state(task_run_id, Crashed(message="Its worker was lost."), force=True)


@contextmanager
def farm_lock(farm: Farm) -> Iterator[None]:
    """Wait until no other run trains, backfills or monitors this farm. The lock dies with its process.

    Such a run writes to MLflow, so at its end the farm's champions are remembered for the next forecast.
    """
    begin_run(farm)
    lock = Store.default().lock(f"farms/{safe_name(farm.name)}")
    try:
        held = lock.acquire(blocking=False)
    except Timeout:
        log(f"Waiting for another run of {farm.name}.")
        announce(f"found another run of {farm.name}, and waiting for it", 1, 1)
        held = lock.acquire(poll_interval=0.5)
    with held:
        yield
    remember_champions(farm)


REPORT_SECONDS = 30  # for each of the two reports, which may hang on what the run hangs on


def current_run() -> FlowRun:
    context = FlowRunContext.get()
    assert context and context.flow_run
    return context.flow_run


@contextmanager
def deadline(limit: timedelta | None, report: Callable[[str], None] = lambda why: None) -> Iterator[None]:
    """End this process if the block outlasts `limit`, after calling `report` and failing the flow run.

    Only a deployment's run has a process to itself, so no other is ever ended. Prefect's own timeout is the
    same for all runs of a flow, and cannot interrupt a call that hangs in C.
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
