"""Shared servers on PostgreSQL, and a cpu and a gpu worker that share nothing but a store's URL."""

import json
import re
import signal
import subprocess
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import httpx
import psutil
import pytest
from distributed.security import Security
from mlflow import MlflowClient
from prefect.client.schemas.filters import FlowRunFilter, LogFilter
from prefect.events import Event
from prefect.states import Running as RunningState

from tests.runtime.processes import environment, eventually, finish, prefect_client, start
from tests.runtime.shared_servers import shared_servers
from windcast._support.children import free_port
from windcast.data.simulation import simulate_farm
from windcast.flows.deployments import dead_run_automation
from windcast.flows.scheduled import retrain
from windcast.tracking.registry import CHAMPION, Registry

pytestmark = pytest.mark.slow
FORECAST = {"step": "1h", "horizon": "12h", "every": "12h"}
STAGES = ("validation", "preprocessing", "decomposition", "tuning", "training", "evaluation")
NO_SCHEDULE = dict.fromkeys(("retrain", "forecast", "monitor"))


def write_farm(folder, name, stations=1, recipe=None, **keys):
    (folder / "recipe.yaml").write_text(json.dumps(recipe or {"model": {"name": "linear"}}))
    keys = {"name": name, "forecast": FORECAST, "recipe": "recipe.yaml", "schedule": NO_SCHEDULE} | keys
    return simulate_farm(stations, days=60).write(folder, **keys)


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    with shared_servers(tmp_path_factory.mktemp("servers")) as running, pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_USERNAME", "windcast")
        patch.setenv("MLFLOW_TRACKING_PASSWORD", running.password)
        yield running


@pytest.fixture
def prefect(servers):
    with prefect_client(servers.prefect, f"windcast:{servers.password}") as client:
        yield client


def runs_of(servers, farm):
    client = MlflowClient(servers.mlflow)
    return client.search_runs([client.get_experiment_by_name(farm).experiment_id])


def flow_runs(prefect, farm):
    return prefect.read_flow_runs(flow_run_filter=FlowRunFilter(name={"any_": [farm]}))


def test_the_servers_want_a_login(servers, tmp_path):
    assert httpx.post(f"{servers.prefect}/flow_runs/filter").status_code == 401
    assert httpx.post(f"{servers.mlflow}/api/2.0/mlflow/experiments/search", json={}).status_code == 401
    farm = write_farm(tmp_path, "refused")
    for name, url in servers.settings.items():
        wrong = servers.settings | {name: url.replace(servers.password, "wrong-password")}
        outcome = finish(environment(tmp_path / "home", **wrong), tmp_path / name, "monitor", farm)
        assert outcome.code == 1 and "401" in outcome.stderr
        assert "wrong-password" not in outcome.stdout + outcome.stderr and "Traceback" not in outcome.stderr


def test_a_killed_flow_loses_nothing(servers, prefect, tmp_path):
    """Between trials, as a job publishes its output (which all stages do alike), and in promotion."""
    tuning = {"trials": 4, "space": {"model.l2": {"low": 3.0, "high": 30.0}}}
    recipe = {"model": {"name": "linear"}, "tuning": tuning}
    recipe["decomposition"] = {"method": "vmd", "window": 48, "modes": 2}
    farm, env = (
        write_farm(tmp_path, "killed", recipe=recipe),
        environment(tmp_path / "home", **servers.settings),
    )
    first = finish(env, tmp_path / "first", "train", farm, "--until", "2024-02-25", "--recipe", "linear")
    assert first.result["models"][0]["champion"]
    registry = Registry(servers.mlflow)

    for stage in ("tuning", "training", "promotion"):
        outcome = finish(
            env | {"KILL_IN": stage}, tmp_path / stage, "train", farm, module="tests.runtime.killed_run"
        )
        assert outcome.code == -signal.SIGKILL, outcome.stderr
        assert registry.load(registry.aliased("killed.T1", CHAMPION)).recipe.name == "linear"
        if stage == "tuning":
            [journal] = (tmp_path / "home" / "store" / "work").glob("tuning/*/scratch/trials.journal")
            kept = journal.read_text()

    result = finish(env, tmp_path / "last", "train", farm).result
    assert all(not counts["computed"] for counts in result["tasks"].values())
    assert result["models"][0]["version"] == 2 and "unchanged" not in result["models"][0]["reason"]
    runs = runs_of(servers, "killed")
    trials = [run for run in runs if run.data.tags.get("mlflow.parentRunId") == result["runs"][0]["run_id"]]
    # A trial that was run again would have taken another time.
    assert len(trials) == 4 and sum(repr(run.data.metrics["fit_seconds"]) in kept for run in trials) == 2
    assert {run.info.status for run in runs} == {"FINISHED", "KILLED"}
    assert (
        sorted(run.state.name for run in flow_runs(prefect, "killed")) == ["Completed"] * 2 + ["Crashed"] * 3
    )
    assert all(task.state.is_final() for task in prefect.read_task_runs())


def test_a_run_whose_machine_has_gone_is_closed_for_its_silence(servers, prefect):
    runs = []

    def one_is_closed():
        """Starts another each time, as the server gives no sign of when it has taken up an automation."""
        runs.append(run := prefect.create_flow_run(retrain, state=RunningState()))
        related = {"prefect.resource.id": f"prefect.flow.{run.flow_id}", "prefect.resource.role": "flow"}
        beat = {
            "event": "prefect.flow-run.heartbeat",
            "related": [related | {"prefect.resource.name": retrain.name}],
        }
        beat["resource"] = {"prefect.resource.id": f"prefect.flow-run.{run.id}"}
        prefect.request("POST", "/events", json=[Event(**beat).model_dump(mode="json")])
        return any(prefect.read_flow_run(each.id).state.is_crashed() for each in runs)

    automation = prefect.create_automation(dead_run_automation(timedelta(seconds=10)))
    try:
        eventually(one_is_closed, every=3)
    finally:
        prefect.delete_automation(automation)
        for run in runs:
            prefect.delete_flow_run(run.id)


@dataclass
class Fleet:
    folder: Path
    settings: dict
    workers: dict
    ready: dict

    def env(self, machine, **settings):
        return environment(self.folder / machine, **self.settings | settings)


class TestWorkers:
    """In this order: the last test kills the gpu worker."""

    @pytest.fixture(scope="class")
    @staticmethod
    def fleet(servers, tmp_path_factory):
        folder, keys = tmp_path_factory.mktemp("fleet"), Security.temporary()
        (pem := folder / "node.pem").write_text(keys.tls_worker_key + keys.tls_worker_cert)
        tls = {
            f"DASK_DISTRIBUTED__COMM__TLS__{role}__CERT": pem for role in ("SCHEDULER", "WORKER", "CLIENT")
        }
        tls |= {
            "DASK_DISTRIBUTED__COMM__TLS__CA_FILE": pem,
            "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": True,
        }
        cluster = {
            "WINDCAST_DASK_ADDRESS": f"tls://127.0.0.1:{free_port()}",
            "PREFECT_WORKER_QUERY_SECONDS": 2,
        }
        fleet = Fleet(
            folder, servers.settings | tls | cluster | {"WINDCAST_STORE": (folder / "store").as_uri()}, {}, {}
        )
        with ExitStack() as stack:
            for tag, options in (("cpu", ["--scheduler", "--cores", 1]), ("gpu", ["--cores", 2])):
                worker = start(fleet.env(tag), folder / f"{tag}-worker", "worker", "--tag", tag, *options)
                fleet.workers[tag] = stack.enter_context(worker)
                fleet.ready[tag] = worker.announcement()
            yield fleet

    def test_nothing_listens_beyond_loopback(self, fleet):
        family = [
            p for ready in fleet.ready.values() for p in psutil.Process(ready["pid"]).children(recursive=True)
        ]
        listening = [
            c.laddr.ip for p in family for c in p.net_connections() if c.status == psutil.CONN_LISTEN
        ]
        assert set(listening) == {"127.0.0.1"}

    def test_a_schedule_fires_and_networks_run_on_the_gpu_worker(self, fleet, servers, prefect, tmp_path):
        tuning = {"trials": 4, "space": {"model.hidden": {"low": 16, "high": 64}}}
        recipe = {"model": {"name": "mlp", "epochs": 5}, "tuning": tuning}
        write_farm(
            tmp_path,
            "routed",
            2,
            recipe,
            timezone="Asia/Tokyo",
            schedule=NO_SCHEDULE | {"retrain": "* * * * *"},
        )
        deploy = (fleet.env("client"), tmp_path / "deploy", "deploy", "farm.yaml", "--no-train")
        deployed = finish(*deploy).result["deployments"]
        [schedule] = prefect.read_deployment(deployed[0]["id"]).schedules
        assert (schedule.schedule.cron, schedule.schedule.timezone) == ("* * * * *", "Asia/Tokyo")

        eventually(lambda: flow_runs(prefect, "routed"))
        again = finish(*deploy, "--set", "schedule.retrain=null").result["deployments"]
        assert [each["id"] for each in again] == [each["id"] for each in deployed]
        assert not prefect.read_deployment(deployed[0]["id"]).schedules
        eventually(lambda: all(run.state.is_final() for run in flow_runs(prefect, "routed")))
        runs = flow_runs(prefect, "routed")
        assert {run.state.name for run in runs} == {"Completed"}, [run.state.message for run in runs]
        assert [len(Registry(servers.mlflow).versions(f"routed.{station}")) for station in ("T1", "T2")] == [
            1,
            1,
        ]

        ours = {"any_": [run.id for run in runs]}
        stages = {
            t.id: t.name.partition(":")[0]
            for t in prefect.read_task_runs(flow_run_filter=FlowRunFilter(id=ours))
        }
        pids = {}
        for line in prefect.read_logs(LogFilter(flow_run_id=ours)):
            if found := re.search(r"(Running|trial ran) on .* process (\d+)", line.message):
                kind = stages[line.task_run_id] if found[1] == "Running" else "trial"
                pids.setdefault(kind, set()).add(int(found[2]))
        assert set(pids) == {*STAGES, "trial"}
        for kind, ran_in in pids.items():
            tag = "gpu" if kind in ("tuning", "trial", "training") else "cpu"
            assert ran_in <= set(fleet.ready[tag]["task_pids"]), kind
        assert len(pids["trial"]) == 2

    def test_a_worker_killed_in_mid_training_stops_no_run(self, fleet, servers, prefect, tmp_path):
        farm = write_farm(
            tmp_path, "deserted", recipe={"model": {"name": "mlp", "epochs": 50, "patience": 50}}
        )
        with start(fleet.env("client"), tmp_path / "train", "train", farm) as train:
            train.until(lambda: list(fleet.folder.glob("gpu/mirrors/*/work/training/*/draft")), every=0.02)
            fleet.workers["gpu"].kill()
            result = train.outcome().result
        assert any("fall back to cpu workers" in warning for warning in result["warnings"])
        assert result["models"][0]["version"] == 1
        tasks = prefect.read_task_runs(flow_run_filter=FlowRunFilter(id={"any_": [result["flow_run_id"]]}))
        assert {task.state.name for task in tasks} == {"Completed", "Crashed"}

        strict = finish(fleet.env("client", WINDCAST_NO_WORKER="fail"), tmp_path / "strict", "train", farm)
        assert strict.code == 1 and "No worker tagged gpu" in strict.stderr
        assert [run.info.status for run in runs_of(servers, "deserted")] == ["FAILED", "FINISHED"]

    def test_the_password_is_in_no_log_and_no_database(self, fleet, servers):
        texts = [
            file.read_text()
            for pattern in ("*.out", "*.err")
            for file in fleet.folder.parent.glob(f"*/{pattern}")
        ]
        for database in ("mlflow", "prefect"):
            dump = ["pg_dump", "--data-only", f"{servers.database}/{database}"]
            env = environment(fleet.folder, PGPASSWORD=servers.password)
            texts.append(subprocess.run(dump, env=env, capture_output=True, text=True, check=True).stdout)
            assert "routed" in texts[-1]
        assert not [text[:200] for text in texts if servers.password in text]
