"""Gates, deliveries and each horizon's schedule, through a real Prefect server."""

import pandas as pd
import pytest
from prefect.client.orchestration import get_client
from prefect.flow_engine import run_flow
from prefect.server.schemas.schedules import CronSchedule as ServerCron
from prefect.states import Scheduled

from tests.farms import make_farm
from windcast.config import load_farm
from windcast.config.grid import Grid
from windcast.data.simulation import simulate_farm
from windcast.errors import ConfigError
from windcast.flows import scheduled
from windcast.flows.deployments import farm_deployments, own_origins_crons, plan_deployments
from windcast.flows.request import Request
from windcast.operations.issued import issued_between
from windcast.runtime.prefect_server import prefect_api

DAY_AHEAD = {"step": "1h", "at": "09:00", "covers": "tomorrow"}
INTRADAY = {"step": "1h", "horizon": "3h", "every": "3h"}


@pytest.mark.parametrize(
    "origins", [{"at": "09:00"}, {"at": ["02:30", "09:00", "15:30"]}, {"every": "90min"}, {"every": "10h"}]
)
@pytest.mark.parametrize("first_day", ["2024-03-30", "2024-10-26"])
def test_prefect_fires_once_for_each_origin_across_a_clock_change(origins, first_day):
    farm = make_farm({"timezone": "Europe/Berlin", "forecast": {"step": "30min", "horizon": "6h"} | origins})
    grid, start = Grid(farm), pd.Timestamp(first_day, tz=farm.timezone)
    stop = start + pd.Timedelta(days=3, minutes=-1)
    crons = [ServerCron(cron=line, timezone=farm.timezone) for line in own_origins_crons(farm)]
    firings = [
        pd.Timestamp(time) for cron in crons for time in cron._get_dates_generator(start=start, end=stop)
    ]
    forecast_from = sorted(grid.last_scheduled(grid.floor(time)) for time in firings)
    assert forecast_from == list(grid.scheduled(grid.floor(start), grid.floor(stop) + 1))


def test_a_password_is_not_stored_with_a_deployment(write_farm):
    changes = {"deliver": [{"to": "sftp://me:hunter2@host/{day}.csv"}]}
    with pytest.raises(ConfigError, match="Put it in the farm file"):
        plan_deployments([Request(farm_file=str(write_farm()), changes=changes)])


@pytest.mark.slow
def test_each_horizon_has_its_schedules_and_a_redeploy_removes_those_that_are_gone(windcast, write_farm):
    def deployed(name, **keys):
        assert windcast("deploy", write_farm(name=name, **keys)).code == 0
        with prefect_api(), get_client(sync_client=True) as client:
            found = [each for each in farm_deployments(client, name) if "forecast" in each.entrypoint]
        return {each.name: sorted(own.schedule.cron for own in each.schedules) for each in found}, found

    gates = DAY_AHEAD | {"step": "30min", "at": ["09:00", "14:30"]}
    horizons = {"near": INTRADAY, "late": INTRADAY | {"schedule": "5 * * * *"}}
    neighbour = deployed("ridge-2", horizons=horizons)[0]
    crons, found = deployed("ridge", forecast=gates, horizons=horizons)
    assert crons == {
        "ridge": ["0 9 * * *", "30 14 * * *"],
        "ridge.near": ["0 */3 * * *"],
        "ridge.late": ["5 * * * *"],
    }
    [main] = [each for each in found if each.name == "ridge"]
    assert main.parameters["further_horizons"] is False
    assert {each.parameters["request"].get("horizon") for each in found} == {None, "near", "late"}

    crons, _ = deployed("ridge", forecast=DAY_AHEAD, horizons={"near": INTRADAY | {"schedule": None}})
    assert crons == {"ridge": ["0 9 * * *"], "ridge.near": []}
    with prefect_api(), get_client(sync_client=True) as client:
        assert len(farm_deployments(client, "ridge-2")) == 3 + len(neighbour)


def fire(at, **parameters):
    """Run the forecast flow as a schedule would that names the time `at`. Returns its final state."""
    with prefect_api(), get_client(sync_client=True) as client:
        run = client.create_flow_run(scheduled.forecast, state=Scheduled(scheduled_time=pd.Timestamp(at)))
        return run_flow(scheduled.forecast, flow_run=run, parameters=parameters, return_type="state")


@pytest.mark.slow
def test_scheduled_runs_deliver_what_is_due_and_monitoring_covers_it(windcast, tmp_path):
    broken = {"to": "blocked/{origin}.csv", "retries": 0}
    horizons = {"near": INTRADAY | {"deliver": broken}}
    keys = {"forecast": DAY_AHEAD, "horizons": horizons, "deliver": "out/{horizon}_{day}.csv"}
    file = simulate_farm(1, days=130, start="2023-10-03").write(tmp_path, name="due", recipe="linear", **keys)
    request, farm = Request(farm_file=str(file)), load_farm(file)
    (tmp_path / "blocked").write_text("in the way")
    assert windcast("train", file, "--until", "2024-02-03").code == 0

    def near_origins():
        week = [pd.Timestamp(day, tz="UTC") for day in ("2024-02-03", "2024-02-10")]
        return set(issued_between(farm.for_horizon("near"), *week, []).get("origin", []))

    assert fire("2024-02-05T09:00Z", request=request, further_horizons=False).is_completed()
    due, caught_up = (pd.read_csv(path) for path in sorted((tmp_path / "out").iterdir()))
    assert list(due["time"]) == [f"2024-02-06T{hour:02}:00:00+00:00" for hour in range(24)]
    assert set(due["source"]) == {"model"} and set(caught_up["source"]) == {"climatology"}
    assert not near_origins()

    # With the parameters that released deployments hold.
    state = fire("2024-02-06T09:00Z", request=request, folder=str(tmp_path / "newest"))
    assert state.is_failed() and "Could not deliver" in state.message
    assert (tmp_path / "out" / "main_2024-02-07.csv").exists()
    assert near_origins() == {pd.Timestamp("2024-02-06T09:00Z")}
    assert len(list((tmp_path / "newest").iterdir())) == 2

    meter = (tmp_path / "measurements.parquet").read_bytes()
    (tmp_path / "newest" / "due.csv").unlink()
    (tmp_path / "newest" / "due.csv").symlink_to(tmp_path / "measurements.parquet")
    state = fire(
        "2024-02-06T09:00Z", request=request, folder=str(tmp_path / "newest"), further_horizons=False
    )
    assert "is an input" in state.message and (tmp_path / "newest" / "due.csv").read_bytes() == meter

    result = windcast("monitor", file, "--at", "2024-02-09").result
    [near] = result["horizons"]
    rows = [each["stations"][0]["metrics"]["rows"] for each in (result, near)]
    assert (near["horizon"], rows) == ("near", [48, 3])


@pytest.mark.slow
def test_gefcom2012_has_whole_delivery_days_from_the_model_across_a_clock_change(windcast, shared, tmp_path):
    changes = ["timezone=Europe/Berlin", "measurements.timezone=UTC", "weather.timezone=UTC"]
    changes += ["weather.delay=5h", "forecast.at=09:00", "forecast.covers=tomorrow"]
    options = ["--recipe", "linear", "--station", "wf1", *(f"--set={change}" for change in changes)]
    period = ["--from", "2010-10-28", "--to", "2010-11-03", "--out", tmp_path / "days.parquet"]
    assert windcast("backtest", shared / "farms" / "gefcom2012.yaml", *options, *period).code == 0
    table = pd.read_parquet(tmp_path / "days.parquet").query("recipe == 'linear'")
    assert set(table["source"]) == {"model"} and set(table["origin"].dt.strftime("%H:%M")) == {"09:00"}
    assert list(table.groupby("origin").size()) == [24, 24, 25, 24, 24, 24]
    ends = pd.date_range("2010-10-29 01:00", "2010-11-04 00:00", freq="h", tz="Europe/Berlin")
    assert list(table["time"]) == list(ends)
    measured = pd.read_csv(shared / "data" / "gefcom2012" / "train.csv", index_col="date")["wp1"]
    assert list(table["actual"]) == pytest.approx(
        list(measured[ends.tz_convert("UTC").strftime("%Y%m%d%H").astype(int)])
    )
