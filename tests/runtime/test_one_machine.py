"""With nothing configured but a home."""

import socket
import sqlite3
import sys
from contextlib import closing, suppress
from pathlib import Path

import httpx
import pandas as pd
import psutil
import pytest
from prefect.client.schemas.filters import FlowFilter

from tests.runtime.processes import Running, environment, finish, prefect_client, start
from windcast._support.children import free_port, is_listening
from windcast.data.simulation import simulate_farm
from windcast.tracking.registry import Registry

pytestmark = pytest.mark.slow
KEYS = {
    "recipe": "linear",
    "forecast": {"step": "1h", "horizon": "12h", "every": "12h"},
    "schedule": dict.fromkeys(("retrain", "forecast", "monitor")),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("machine")
    simulate_farm(1, days=60).write(folder, **KEYS)
    return folder


@pytest.fixture(scope="module")
def env(folder):
    return environment(folder / "home", PREFECT_WORKER_QUERY_SECONDS=2)


@pytest.fixture(scope="module")
def first_runs(folder, env):
    """Two at once, on an empty home."""
    with (
        start(env, folder / "a", "train", "farm.yaml") as a,
        start(env, folder / "b", "train", "farm.yaml") as b,
    ):
        return a.outcome(), b.outcome()


def test_two_first_runs_both_succeed_one_after_the_other(first_runs):
    results = [outcome.result for outcome in first_runs]
    assert [(result["models"][0]["version"], result["models"][0]["champion"]) for result in results] == [
        (1, True)
    ] * 2
    assert sorted(result["tasks"]["training"]["computed"] for result in results) == [0, 2]
    assert not any("Traceback" in outcome.stderr for outcome in first_runs)


def test_the_forecast_after_a_training_imports_neither_mlflow_nor_sklearn(first_runs, folder, env):
    outcome = finish(env | {"PYTHONPROFILEIMPORTTIME": "1"}, folder / "imports", "forecast", "farm.yaml")
    imported = {line.rpartition("|")[2].strip() for line in outcome.stderr.splitlines()}
    assert outcome.result["forecast"] and "xgboost.compat" in imported
    assert not imported & {"mlflow.tracking", "sklearn.base", "prefect.flows"}


@pytest.mark.parametrize("database", ["prefect/prefect.db", "mlflow/mlflow.db"])
def test_a_first_migration_that_is_killed_does_no_harm(database, folder, tmp_path):
    env, file = environment(tmp_path), tmp_path / database
    with start(env, tmp_path / "killed", "monitor", folder / "farm.yaml") as command:
        command.until(lambda: file.exists() and file.stat().st_size, every=0.005)
        command.kill(with_family=True)
    result = finish(env, tmp_path / "next", "monitor", folder / "farm.yaml").degraded
    assert result["alarm"] is False and "no MLflow database" in result["warnings"][0]
    with closing(sqlite3.connect(file)) as connection:
        assert connection.execute("pragma integrity_check").fetchall() == [("ok",)]


def test_both_servers_give_the_commands_numbers(first_runs, folder, env):
    expected = finish(env, folder / "forecast", "forecast", "farm.yaml").result["forecast"]
    with start(env, folder / "serve", "serve", "farm.yaml", "--port", 0) as server:
        assert httpx.get(server.announcement()["url"], timeout=300).json()["forecast"] == expected

    uri, port = f"sqlite:///{folder}/home/mlflow/mlflow.db", free_port()
    [version] = Registry(uri).versions("simulated.T1")
    example = Registry(uri).download(f"{version.source}/serving_input_example.json", folder).read_bytes()
    command = [sys.executable, "-m", "mlflow", "models", "serve", "-m", "models:/simulated.T1@champion"]
    command += ["--env-manager", "local", "--port", port]
    quiet = {"MLFLOW_TRACKING_URI": uri, "MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_MODEL_CATALOG_URI": ""}
    with Running(command, env | quiet, folder / "models") as server:
        server.until(lambda: is_listening(port))
        headers = {"content-type": "application/json"}
        answer = httpx.post(
            f"http://127.0.0.1:{port}/invocations", content=example, headers=headers, timeout=300
        )
    served = pd.DataFrame(answer.json()["predictions"])
    pd.testing.assert_frame_equal(*(pd.DataFrame(t).filter(regex=r"power|^q\d") for t in (served, expected)))


def test_the_interfaces_show_the_runs_and_die_with_the_command(first_runs, folder, env):
    with start(env, folder / "ui", "ui", "--mlflow-port", 0, "--prefect-port", 0) as ui:
        links = ui.announcement()
        assert links["mlflow"].endswith("/runs?workflowType=machine_learning")
        for url in (links["mlflow"], links["prefect"]):
            assert "<html" in httpx.get(url, timeout=300, follow_redirects=True).text
        login = Path(links["login_file"]).read_text().strip()
        search = links["mlflow"].partition("#")[0] + "api/2.0/mlflow/runs/search"
        experiments = {"experiment_ids": [first_runs[0].result["experiment_id"]]}
        for wrong in (None, ("windcast", "guess"), ("", "")):
            assert httpx.post(search, json=experiments, auth=wrong).status_code == 401
            assert httpx.post(links["prefect"] + "api/flow_runs/filter", auth=wrong).status_code == 401
        for right in (("anyone", login), tuple(login.split(":"))):
            assert len(httpx.post(search, json=experiments, auth=right, timeout=300).json()["runs"]) >= 2
        renamed = {"host": "elsewhere.invalid"}  # as from a page whose own name resolves to loopback
        assert httpx.post(search, json=experiments, auth=right, headers=renamed).status_code == 403
        report = {"run_uuid": first_runs[0].result["runs"][0]["run_id"], "path": "report.html"}
        artifact = links["mlflow"].partition("#")[0] + "get-artifact"
        assert "<html" in httpx.get(artifact, params=report, auth=right, timeout=300).text
        assert login not in ui.out.read_text() + ui.err.read_text()
        with prefect_client(links["prefect"] + "api") as prefect:
            assert len(prefect.read_task_runs()) >= 14
        ui.kill()


def test_an_unreachable_mlflow_is_a_clear_error(folder, env):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        uri = f"http://user:hunter2-secret@127.0.0.1:{reserved.getsockname()[1]}"
        outcome = finish(env | {"MLFLOW_TRACKING_URI": uri}, folder / "unreachable", "train", "farm.yaml")
    assert outcome.code == 1 and "cannot be reached" in outcome.stderr and "Traceback" not in outcome.stderr
    assert "hunter2" not in outcome.stdout + outcome.stderr


def test_an_alarm_retrains_and_another_worker_takes_over_the_servers(first_runs, folder, env):
    derated = simulate_farm(1, days=75)
    derated.measurements.loc[derated.measurements["time"] >= "2024-03-01", "power"] *= 0.7
    farm = derated.write(folder, **KEYS)
    deployed = finish(env, folder / "deploy", "deploy", farm, "--forecasts", "out").result["deployments"]
    worker, command_lines = ("worker", "--tag", "cpu", "--cores", 1), set()
    with start(env, folder / "first", *worker) as first:
        api = first.announcement()["prefect"]
        with start(env, folder / "second", *worker) as second, prefect_client(api) as prefect:
            assert second.announcement()["prefect"] == api

            def states(flow):
                for process in psutil.Process().children(recursive=True):
                    with suppress(psutil.Error):
                        command_lines.update(process.cmdline())
                runs = prefect.read_flow_runs(flow_filter=FlowFilter(name={"any_": [flow]}))
                return all(run.state.is_final() for run in runs) and [run.state.name for run in runs]

            assert finish(env, folder / "monitor", "monitor", farm, "--at", "2024-03-16").degraded["alarm"]
            assert second.until(lambda: states("windcast-retrain")) == ["Completed"]
            assert len(Registry(f"sqlite:///{folder}/home/mlflow/mlflow.db").versions("simulated.T1")) == 2

            first.kill()
            second.until(lambda: prefect.api_healthcheck() is None)
            prefect.create_flow_run_from_deployment(deployed[1]["id"])
            assert second.until(lambda: states("windcast-forecast")) == ["Completed"]
    # From the wall clock, years after the data ends.
    assert set(pd.read_csv(folder / "out" / "simulated.csv")["source"]) == {"climatology"}

    secrets = folder / "home" / "secrets"
    password = (secrets / "login").read_text().strip().partition(":")[2]
    key = (secrets / "dask.pem").read_text().splitlines()[2]
    files = [file for file in folder.rglob("*") if file.is_file() and file.parent != secrets]
    for secret in (password, key):
        assert secret not in str(command_lines)
        assert not [file for file in files if secret.encode() in file.read_bytes()]
