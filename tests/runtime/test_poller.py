"""Which due runs each of a worker's lanes is offered by a real server."""

import asyncio
from datetime import UTC, datetime, timedelta

import pytest
from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import WorkPoolCreate, WorkPoolUpdate
from prefect.states import Running, Scheduled

from windcast.runtime.embedded import prefect_api
from windcast.runtime.poller import LaneClient

NOW = datetime.now(UTC)
PAGE = 5  # Prefect's 200, made small


@pytest.fixture(scope="module", autouse=True)
def small_pages():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_SERVER_API_DEFAULT_LIMIT", str(PAGE))
        yield


async def queue_runs(client, flow, queue, count, minutes_ago):
    flow_id = await client.create_flow_from_name(flow)
    deployment = await client.create_deployment(flow_id, queue, work_pool_name="busy", work_queue_name=queue)
    state = {"scheduled_time": NOW - timedelta(minutes=minutes_ago)}
    create = client.create_flow_run_from_deployment
    return [(await create(deployment, state=Scheduled(**state))).id for _ in range(count)]


async def check_lanes(client):
    async def offered(lane, *queues):
        due = await LaneClient(client, lane).get_scheduled_flow_runs_for_work_pool("busy", list(queues), NOW)
        return [each.flow_run.id for each in due]

    await client.create_work_pool(WorkPoolCreate(name="busy", type="process"))
    trainings = await queue_runs(client, "windcast-retrain", "wind", PAGE + 2, minutes_ago=60)
    forecast = await queue_runs(client, "windcast-forecast", "wind", 1, minutes_ago=1)
    await queue_runs(client, "windcast-forecast", "wind", 1, minutes_ago=-60)
    monitor = await queue_runs(client, "windcast-monitor", "other", 1, minutes_ago=1)
    assert await offered("forecasts") == await offered("forecasts", "wind") == forecast
    assert await offered("monitoring") == monitor and await offered("monitoring", "wind") == []
    assert len(set(await offered("training")) & set(trainings)) == PAGE

    wind = await client.read_work_queue_by_name("wind", "busy")
    await client.update_work_queue(wind.id, is_paused=True)
    assert await offered("forecasts") == [] and await offered("monitoring") == monitor
    await client.update_work_queue(wind.id, is_paused=False, concurrency_limit=2)
    assert await offered("forecasts") == forecast and len(await offered("training")) == 2

    await client.update_work_pool("busy", WorkPoolUpdate(concurrency_limit=1))
    assert await offered("forecasts") == forecast
    await client.set_flow_run_state(trainings[0], Running())
    assert await offered("forecasts") == await offered("monitoring") == []


def test_a_due_forecast_is_seen_behind_a_page_of_trainings_within_pauses_and_limits(servers):
    async def check():
        async with get_client() as client:
            await check_lanes(client)

    with prefect_api():
        asyncio.run(check())
