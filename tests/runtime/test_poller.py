"""Which due runs a worker starts, on a real server. The runs' command ends at once."""

from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import pytest
from prefect import get_client
from prefect.client.schemas.actions import DeploymentScheduleCreate, WorkPoolCreate
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.schedules import IntervalSchedule
from prefect.workers.process import ProcessWorker

from tests.runtime.processes import eventually
from windcast._support.children import Child
from windcast.runtime.poller import overtaken
from windcast.runtime.prefect_server import prefect_api

HOUR = timedelta(hours=1)


@pytest.fixture
def pool(servers, request):
    """A client, the name of a new pool, and a function that starts a poller with a limit of one run."""
    name, template = request.node.name[-30:], ProcessWorker.get_default_base_job_template()
    with prefect_api(), get_client(sync_client=True) as client, ExitStack() as stack:
        client.create_work_pool(WorkPoolCreate(name=name, type="process", base_job_template=template))

        def start(*queues):
            poller = Child(
                "windcast.runtime.poller:poll", "test", 1, name, queues, PREFECT_WORKER_QUERY_SECONDS="1"
            )
            stack.enter_context(closing(poller)).wait_until_ready("The poller")

        yield client, name, start


def deploy(client, pool, queue, command="true", **options):
    flow = client.create_flow_from_name(f"{pool} {queue}")
    where = {"work_pool_name": pool, "work_queue_name": queue, "job_variables": {"command": command}}
    return client.create_deployment(flow, queue, **where, **options)


@pytest.mark.parametrize("asked", [["wind"], []])
def test_a_forecast_passes_waiting_trainings_in_the_queues_that_were_asked_for(pool, asked):
    client, name, start = pool
    training = deploy(client, name, "wind", command="sleep 600")
    trainings = [client.create_flow_run_from_deployment(training).id for _ in range(3)]
    other, forecast, monitor = (
        client.create_flow_run_from_deployment(deploy(client, name, queue)).id
        for queue in ("solar", "wind-forecasts", "wind-monitoring")
    )

    def started(*runs):
        return sum(not client.read_flow_run(run).state.is_scheduled() for run in runs)

    start(*asked)
    eventually(lambda: started(forecast, monitor, trainings[0]) == 3 and (asked or started(other)))
    assert started(*trainings) == 1 and started(other) == (not asked)


def test_only_the_newest_of_a_schedules_late_runs_starts(pool):
    client, name, start = pool
    now = datetime.now(UTC)
    hourly = DeploymentScheduleCreate(schedule=IntervalSchedule(interval=HOUR, anchor_date=now - HOUR / 4))
    deployment = deploy(client, name, "default-forecasts", schedules=[hourly])
    period = {"start_time": (now - 3 * HOUR).isoformat(), "end_time": now.isoformat()}
    client.request("POST", f"/deployments/{deployment}/schedule", json=period)
    runs = [run for run in client.read_flow_runs() if run.deployment_id == deployment]
    runs.sort(key=lambda run: run.expected_start_time)
    start()
    eventually(lambda: not client.read_flow_run(runs[-1].id).state.is_scheduled())
    assert [client.read_flow_run(run.id).state.is_cancelled() for run in runs] == [True, True, False]


def test_a_run_is_overtaken_only_by_one_of_its_own_schedule():
    ours, other = uuid4(), uuid4()
    kinds = [(other, True), (ours, False), (ours, True), (ours, True), (ours, True), (ours, False)]
    runs = [FlowRun(flow_id=uuid4(), deployment_id=each, auto_scheduled=auto) for each, auto in kinds]
    assert overtaken(runs) == {runs[2].id, runs[3].id}
