"""compose.yaml and `deploy --image`, without an engine: what a container would run is run as a process."""

import re
import stat
import subprocess

import fsspec
import httpx
import pandas as pd
import pytest
import yaml
from prefect.client.schemas.actions import WorkPoolCreate

from tests.runtime.compose import DOCKERFILE, IMAGE_ENV, checkout, resolve, servers_of_compose
from tests.runtime.processes import Running, environment, prefect_client
from tests.s3 import use_local_s3
from tests.webhooks import Receiver
from windcast import api
from windcast.data.simulation import simulate_farm
from windcast.operations.records import known_farms

pytestmark = pytest.mark.slow
KEYS = {
    "name": "ridge",
    "recipe": "linear",
    "forecast": {"step": "1h", "horizon": "6h", "every": "6h"},
    "schedule": dict.fromkeys(("retrain", "forecast", "monitor")),
}


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with servers_of_compose(tmp_path_factory.mktemp("compose")) as running:
        yield running


@pytest.fixture(scope="module")
def prefect(stack):
    with prefect_client(f"{stack.url('prefect')}/api", stack.env("worker")["PREFECT_API_AUTH_STRING"]) as own:
        yield own


@pytest.fixture(scope="module")
def farm(stack, prefect):
    """A farm file, deployed as the manual says and trained by the worker."""
    start = pd.Timestamp.now("UTC").floor("h").tz_localize(None) - pd.Timedelta(days=40)
    simulated = simulate_farm(1, days=40, start=str(start))
    file = simulated.write(stack.folder / "farms", "csv", **KEYS, deliver="out/bid.csv")
    stack.start("worker", "page")
    deployed = stack.run("worker", "windcast", "deploy", file.name, "--json", log="deploy").outcome().result
    stack.wait_for("worker", "page")
    wait_until_completed(stack, prefect, deployed["trainings"][0]["flow_run_id"])
    return file


def wait_until_completed(stack, prefect, run_id):
    stack.running["worker"].until(lambda: prefect.read_flow_run(run_id).state.is_final())
    assert (state := prefect.read_flow_run(run_id).state).is_completed(), state.message


def new_forecast_run(prefect):
    deployment = prefect.read_deployment_by_name("windcast-forecast/ridge")
    return deployment, prefect.create_flow_run_from_deployment(deployment.id)


def test_there_is_no_default_password_and_secrets_are_made_once(tmp_path):
    assert "run config/compose-secrets.sh" in resolve(checkout(tmp_path)).stderr
    script, file = tmp_path / "config/compose-secrets.sh", tmp_path / ".env"
    subprocess.run([script], check=True)
    written = file.read_text()
    assert len(set(re.findall(r"(?m)=([0-9a-f]{48})$", written))) == 6
    assert stat.S_IMODE(file.stat().st_mode) == 0o600 and "WINDCAST_UID=0\n" not in written
    assert subprocess.run([script]).returncode == 1 and file.read_text() == written


def test_ports_are_on_loopback_behind_logins_and_nothing_runs_as_root(stack):
    published = {
        name: port["host_ip"] for name, own in stack.services.items() for port in own.get("ports", ())
    }
    assert published == dict.fromkeys(("mlflow", "prefect", "page"), "127.0.0.1")
    assert httpx.post(f"{stack.url('prefect')}/api/flow_runs/filter").status_code == 401
    assert httpx.post(f"{stack.url('mlflow')}/api/2.0/mlflow/experiments/search", json={}).status_code == 401
    assert re.findall(r"(?m)^USER (.*)", DOCKERFILE) == ["$UID"]
    assert stack.env("page")["WINDCAST_MLFLOW_URL"] == stack.url("mlflow")
    # MLflow refuses a host name that it was not told of.
    settings = stack.services["worker"]["environment"]
    host = {"Host": settings["MLFLOW_TRACKING_URI"].removeprefix("http://")}
    login = settings["MLFLOW_TRACKING_USERNAME"], settings["MLFLOW_TRACKING_PASSWORD"]
    assert httpx.get(stack.url("mlflow"), headers=host, auth=login).status_code == 200


def test_a_farm_is_trained_forecast_and_shown(stack, prefect, farm):
    stack.start("gpu-worker")
    wait_until_completed(stack, prefect, new_forecast_run(prefect)[1].id)
    assert set(pd.read_csv(farm.parent / "out/bid.csv")["source"]) == {"model"}

    page, token = stack.url("page"), stack.env("page")["WINDCAST_SERVE_TOKEN"]
    assert httpx.get(page).status_code == 401
    stack.running["page"].until(lambda: "ridge" in httpx.get(page, auth=("anyone", token), timeout=120).text)
    gpu = stack.running["gpu-worker"]
    gpu.until(lambda: "The worker is ready. Tags: gpu" in gpu.out.read_text())

    logs = "".join(file.read_text() for ending in ("out", "err") for file in farm.parent.glob(f"*.{ending}"))
    assert not [
        each for each in re.findall(r"[0-9a-f]{48}", (stack.folder / ".env").read_text()) if each in logs
    ]


def test_an_images_run_needs_nothing_of_its_own_disk(stack, prefect, farm, tmp_path, monkeypatch):
    """The farm moves to a bucket, and keeps its champion."""
    from moto.server import ThreadedMotoServer

    (server := ThreadedMotoServer("127.0.0.1", 0, verbose=False)).start()
    stack.processes.callback(server.stop)
    hook = stack.processes.enter_context(Receiver())
    use_local_s3(monkeypatch, endpoint := f"http://127.0.0.1:{server.get_host_and_port()[1]}")
    (bucket := fsspec.filesystem("s3", skip_instance_cache=True)).mkdir("farms")
    keys = yaml.safe_load(farm.read_text()) | {
        "deliver": "s3://farms/bid.csv",
        "monitor": {"webhook": hook.url},
    }
    for source in keys["measurements"], keys["weather"]:
        bucket.put_file(farm.parent / source["path"], f"farms/{source['path']}")
        source["path"] = f"s3://farms/{source['path']}"
    bucket.pipe_file("farms/farm.yaml", yaml.safe_dump(keys).encode())

    worker = stack.env("worker")
    logins = {name: worker[name] for name in ("PREFECT_API_URL", "PREFECT_API_AUTH_STRING")}
    password = worker["MLFLOW_TRACKING_PASSWORD"]
    shared = {"WINDCAST_STORE": "s3://farms/store", "WINDCAST_HOME": str(tmp_path / "laptop")}
    shared["MLFLOW_TRACKING_URI"] = stack.url("mlflow").replace("://", f"://windcast:{password}@")
    for name, value in (
        logins | shared | {"MLFLOW_TRACKING_USERNAME": "", "MLFLOW_TRACKING_PASSWORD": ""}
    ).items():
        monkeypatch.setenv(name, value)
    prefect.create_work_pool(WorkPoolCreate(name="pods", type="kubernetes", base_job_template={}))
    assert api.deploy("s3://farms/farm.yaml", pool="pods", image="windcast:1").trainings == []

    def run_in_container(name, passes_variables):
        deployment, run = new_forecast_run(prefect)
        assert (
            deployment.job_variables["image"] == "windcast:1" and password not in deployment.model_dump_json()
        )
        (disk := tmp_path / name).mkdir()
        own = {"HOME": disk, "WINDCAST_HOME": disk / "home", "PREFECT__FLOW_RUN_ID": run.id}
        env = environment(disk, **IMAGE_ENV | logins | own, MLFLOW_TRACKING_PASSWORD=password)
        del env["AWS_ENDPOINT_URL"]
        # A Kubernetes pool whose `env` is a list drops the deployment's.
        env |= deployment.job_variables["env"] if passes_variables else {"AWS_ENDPOINT_URL": endpoint}
        with Running(["prefect", "flow-run", "execute"], env, disk / "log") as container:
            container.outcome()
        return prefect.read_flow_run(run.id).state

    assert (state := run_in_container("first", True)).is_completed(), state.message
    with bucket.open("farms/bid.csv") as delivered:
        assert set(pd.read_csv(delivered)["source"]) == {"model"}
    assert known_farms([]) == {"ridge": "s3://farms/farm.yaml"}
    [seen] = api.status().farms
    assert seen["deployed"] and seen["last_forecast"] and seen["champions"], seen

    assert "is on the local disk" in run_in_container("second", False).message
    assert hook.states[-1] == "failed"
    assert len(api.undeploy("s3://farms/farm.yaml").deployments) == 4
