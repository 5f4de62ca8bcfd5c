"""A home and deployments that the released code made work with today's."""

import subprocess
import sys
import tarfile
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
import yaml
from prefect.flows import load_flow_from_entrypoint

from tests.runtime.processes import environment, finish, prefect_client, start
from windcast.config import load_farm
from windcast.config.grid import Grid
from windcast.data.long_table import example_table
from windcast.data.readings import Readings
from windcast.data.simulation import simulate_farm
from windcast.forecasting.forecaster import Forecaster
from windcast.tracking.registry import Registry, model_name
from windcast.tracking.runs import Tracker

RELEASE = "133d80b"
pytestmark = pytest.mark.slow


@pytest.fixture
def released_code(tmp_path):
    archive = subprocess.run(
        ["git", "archive", RELEASE, "windcast"], cwd=Path(__file__).parents[2], capture_output=True
    )
    if archive.returncode:
        pytest.skip(f"this checkout lacks the commit {RELEASE}")
    (folder := tmp_path / "released").mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("stored_format", [1, 2])
def test_an_unedited_farms_champion_serves_until_the_next_training(
    stored_format, windcast, tmp_path, monkeypatch
):
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "home"))
    with tarfile.open(Path(__file__).with_name(f"format-{stored_format}.tar.xz")) as archive:
        archive.extractall(tmp_path, filter="data")
    file, folder = tmp_path / "farm.yaml", tmp_path / "models" / "linear"
    farm, model, registry = load_farm(file), Forecaster.load(folder), Registry()
    readings, tracker = Readings.read(farm), Tracker.for_farm(farm.name)
    tags = {
        "windcast.station": "T1",
        "windcast.fitted_until": Grid(farm).instant(model.fitted_until).isoformat(),
    }
    example = example_table(model.farm, model.recipe, readings, "T1")
    run_id = tracker.start("train", {})
    registry.promote(
        registry.register(model_name(farm, "T1"), run_id, folder, example, readings.interval, tags)
    )

    then = pd.read_csv(folder.with_suffix(".csv"))
    now = pd.DataFrame(windcast("forecast", file, "--at", then["origin"][0]).result["forecast"])
    assert set(now["source"]) == {"model"}
    assert list(now["power"]) == pytest.approx(list(then["power"]), rel=1e-3, abs=0.01)

    [trained] = windcast("train", file, "--recipe", "linear").result["models"]
    assert trained["champion"] and "version 1 is unusable or outdated" in trained["reason"]


def test_a_released_champion_and_its_deployments_still_work(released_code, tmp_path):
    # The data reaches the present, because a scheduled forecast starts from the wall clock.
    first_day = f"{pd.Timestamp.now('UTC') - pd.Timedelta(days=40):%Y-%m-%d}"
    simulated = simulate_farm(1, days=42, start=first_day)
    measured = simulated.measurements[simulated.measurements["time"] < pd.Timestamp.now("UTC")]
    farm = replace(simulated, measurements=measured).write(
        tmp_path,
        recipe="linear",
        forecast={"step": "1h", "horizon": "12h", "every": "12h"},
        schedule=dict.fromkeys(("retrain", "forecast", "monitor")),
    )
    keys = yaml.safe_load(farm.read_text())
    del keys["measurements"]["delay"]  # that release has no such key
    farm.write_text(yaml.safe_dump(keys))
    today = environment(tmp_path / "home", PREFECT_WORKER_QUERY_SECONDS=2)
    then = today | {"PYTHONPATH": str(released_code)}
    script = "import windcast; print(windcast.__file__)"
    imported = subprocess.check_output([sys.executable, "-c", script], env=then, cwd=tmp_path, text=True)
    assert Path(imported).is_relative_to(released_code)

    def forecast(env, *options):
        return finish(env, tmp_path / "forecast", "forecast", farm, *options).result["forecast"]

    until = pd.Timestamp(first_day) + pd.Timedelta(days=37)
    assert finish(then, tmp_path / "train", "train", farm, "--until", until).result["models"][0]["champion"]
    deployed = finish(then, tmp_path / "deploy", "deploy", farm, "--forecasts", "out").result["deployments"]

    with (
        start(today, tmp_path / "worker", "worker", "--tag", "cpu", "--cores", 1) as worker,
        prefect_client(worker.announcement()["prefect"]) as prefect,
    ):
        stored = {each["name"].partition("/")[0]: prefect.read_deployment(each["id"]) for each in deployed}
        assert len(stored) == 4
        for name, deployment in stored.items():
            flow = load_flow_from_entrypoint(deployment.entrypoint)
            assert flow.name == name
            assert flow.validate_parameters(deployment.parameters)["request"].farm().name == "simulated"
        run = prefect.create_flow_run_from_deployment(stored["windcast-forecast"].id)
        worker.until(lambda: prefect.read_flow_run(run.id).state.is_final())
        assert prefect.read_flow_run(run.id).state.is_completed(), worker.err.read_text()

    # MLflow runs the model's own copy of the code, unless today's is imported already.
    for first in ("", "import windcast;"):
        script = (
            f"{first}import mlflow; model = mlflow.pyfunc.load_model('models:/simulated.T1@champion');"
            "assert list(model.predict(model.input_example)['source']) == ['model'] * 12"
        )
        env = today | {"MLFLOW_TRACKING_URI": f"sqlite:///{tmp_path}/home/mlflow/mlflow.db"}
        subprocess.run([sys.executable, "-c", script], env=env, cwd=tmp_path, check=True)

    scheduled = pd.read_csv(tmp_path / "out" / "simulated.csv")
    before, after = (pd.DataFrame(forecast(env, "--at", scheduled["origin"][0])) for env in (then, today))
    assert list(before["source"]) == list(scheduled["source"]) == ["model"] * 12
    pd.testing.assert_frame_equal(after[before.columns], before, rtol=0, atol=1e-6)
    numbers = before.select_dtypes("number")
    pd.testing.assert_frame_equal(scheduled[numbers.columns], numbers, check_dtype=False, rtol=0, atol=1e-6)
