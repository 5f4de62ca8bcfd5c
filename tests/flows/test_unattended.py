"""Deploying, and what runs say of their trouble, through a real Prefect server."""

import os
import sqlite3
from contextlib import closing, contextmanager

import pandas as pd
import pytest
from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.flow_engine import run_flow
from prefect.states import Scheduled

from tests.farms import make_farm
from tests.operations.registered import Site
from tests.runtime.processes import eventually
from tests.webhooks import SECRET, Receiver
from windcast.flows import scheduled
from windcast.flows.deployments import FLOWS, farm_deployments
from windcast.operations import challengers
from windcast.operations.issued import ISSUED, OF_CHALLENGERS, issued_between
from windcast.operations.records import records_of
from windcast.runtime.prefect_server import prefect_api
from windcast.storage.home import home
from windcast.storage.store import Store
from windcast.tracking.registry import CHALLENGER, Registry
from windcast.tracking.runs import Tracker

pytestmark = pytest.mark.slow


@contextmanager
def prefect():
    with prefect_api(), get_client(sync_client=True) as client:
        yield client


def fire(job, farm, at="2024-02-05T00:00Z", **parameters):
    """Runs a deployment in this process, and gives the run as it ended."""
    with prefect() as client:
        deployment = client.read_deployment_by_name(f"windcast-{job}/{farm}")
        state = Scheduled(scheduled_time=pd.Timestamp(at))
        run = client.create_flow_run_from_deployment(deployment.id, state=state, parameters=parameters)
        run_flow(FLOWS[job], flow_run=run, parameters=run.parameters, return_type="state")
        return client.read_flow_run(run.id)


def events_of(run):
    with prefect() as client:
        about = {"filter": {"any_resource": {"id": [f"prefect.flow-run.{run.id}"]}}}
        return {
            each["event"] for each in client.request("POST", "/events/filter", json=about).json()["events"]
        }


def test_trouble_shows_in_prefect_the_status_and_the_webhook(windcast, write_farm, monkeypatch):
    monkeypatch.setattr(scheduled, "_moments_due", lambda farm, moment: [moment])  # as if each were on time
    with Receiver() as hook:
        file = write_farm(name="seen", monitor={"webhook": hook.url})
        assert windcast("train", file, "--until", "2024-02-03").result["models"][0]["champion"]
        assert windcast("deploy", file).result["trainings"] == []

        def noted():
            return records_of("seen", [])["run-forecast"]["outcome"]

        sound = fire("forecast", "seen")
        assert (sound.name, sound.tags, noted(), hook.posts) == ("seen", [], "completed", [])

        hook.status = 503
        stale = fire("forecast", "seen", "2024-06-01T00:00Z")
        assert (stale.state.name, stale.name) == ("Completed", "seen (degraded, stale)")
        assert set(stale.tags) == {"degraded", "stale"} and noted() == "was degraded"
        eventually(lambda: {scheduled.DEGRADED, "prefect.flow-run.Completed"} <= events_of(stale), seconds=60)
        assert scheduled.DEGRADED not in events_of(sound)
        hook.status = 200
        fire("forecast", "seen", "2024-06-02T00:00Z")
        assert hook.states == ["degraded"]

        text = file.read_text()
        file.write_text(text + "\nmistake: 1\n")
        assert fire("forecast", "seen").state.is_failed() and noted() == "failed"
        file.write_text(text)
        fire("forecast", "seen")
        for _ in range(2):
            assert windcast("monitor", file).degraded["events"] == ["windcast.monitor.stale-data"]
        assert windcast("monitor", file, "--at", "2024-02-06").result["events"] == []  # no recovery
        assert hook.states == ["degraded", "failed", "recovered", "stale"]
        assert "mistake" in hook.posts[1]["detail"]
    files = [path for path in home().rglob("*") if path.is_file()]
    assert not [path for path in files if SECRET.encode() in path.read_bytes()]


def test_a_retraining_that_leaves_no_champion_is_degraded(windcast, write_farm):
    with Receiver() as hook:
        file = write_farm(name="unbeaten", recipe="persistence", monitor={"webhook": hook.url})
        assert windcast("deploy", file, "--no-train").code == 0
        file.write_text(file.read_text().replace(hook.url, f"[slak://a/b/c, '{hook.url}']"))
        run = fire("retrain", "unbeaten")
    assert "champion" in hook.posts[0]["detail"] and "URL 1 of monitor.webhook" in hook.posts[0]["detail"]
    assert run.state.is_completed() and run.tags == hook.states == ["degraded"]
    assert "retrain run was degraded" in windcast("status", file).stdout


def test_a_farm_that_promotes_by_hand_retrains_and_records_a_challenger(windcast, tmp_path, monkeypatch):
    monkeypatch.setattr(scheduled, "_moments_due", lambda farm, moment: [moment])
    monkeypatch.setattr(challengers, "WAIT_SECONDS", 300)  # other tests share the cores
    site = Site(tmp_path)
    site.write(name="by-hand")
    site.train()
    site.write(name="by-hand", recipe="linear", promote=False)
    assert windcast("deploy", site.file, "--station", "T1", "--budget", "quick").code == 0
    assert fire("retrain", "by-hand").tags == []
    assert (site.champion(), site.champion(alias=CHALLENGER)) == (1, 2)
    end = site.simulated.end
    assert fire("forecast", "by-hand", end).state.is_completed()
    for kind, version in (ISSUED, 1), (OF_CHALLENGERS, 2):
        rows = issued_between(site.farm, end, end + pd.Timedelta("1h"), [], kind)
        assert set(rows["model"]) == {f"models:/by-hand.T1/{version}"}
    assert "now version 2" in windcast("promote", site.file, as_json=False).stdout


def test_scheduled_monitoring_applies_retention_and_only_if_it_is_asked_to(windcast, tmp_path):
    site, store, keys = Site(tmp_path), Store.default(), {"name": "tidy", "recipe": "linear"}
    site.write(**keys)
    assert all(site.train()[1].promoted for _ in range(3))
    issuing = ["--station", "T1", "--deliver"]
    for hour in ("00", "12"):
        assert windcast("forecast", site.file, "--at", f"2024-03-20T{hour}:00", *issuing).code == 0
    unused = store.folder(store.produce(f"training/{'0' * 32}", lambda folder, scratch: None))
    for path in (unused, *unused.rglob("*")):
        os.utime(path, (0, 0))

    def kept():
        versions = [each.number for each in Registry().versions("tidy.T1")]
        return versions, len(list(store.root.glob("issued/v1/tidy/*/*.parquet"))), unused.exists()

    site.write(**keys, schedule={"monitor": None}, retention={"versions": 1})
    assert "retention" in windcast("deploy", site.file).result["warnings"][0]
    site.write(**keys)
    assert fire("monitor", "tidy").state.is_completed() and kept() == ([3, 2, 1], 2, True)
    site.write(**keys, retention={"versions": 1, "compact_after": "2d", "cache": "30d"})
    assert windcast("monitor", site.file).degraded and kept() == ([3, 2, 1], 2, True)
    assert fire("monitor", "tidy").state.is_completed() and kept() == ([3, 2], 1, False)


def test_a_run_that_starts_early_takes_its_own_origin():
    due = pd.Timestamp.now("UTC").ceil("D") + pd.Timedelta(days=1)
    assert list(scheduled._moments_due(make_farm({}), due)) == [due]


def test_a_training_that_fails_early_leaves_a_failed_run(windcast, write_farm, tmp_path):
    file = write_farm(name="early")
    assert windcast("deploy", file, "--no-train").result["trainings"] == []
    assert windcast("train", file, "--set", "measurements.power=renamed").code == 2
    for table in tmp_path.glob("*.csv"):
        table.unlink()
    assert windcast("train", file).code == 2
    assert fire("retrain", "early").state.is_failed()
    file.write_text(file.read_text() + "\nmistake: 1\n")
    assert fire("retrain", "early").state.is_failed()
    runs = Tracker.for_farm("early").runs("")
    assert [run.info.status for run in runs] == ["FAILED"] * 4
    mistaken, *missing, renamed = (run.data.tags["windcast.error"] for run in runs)
    assert "mistake" in mistaken and "renamed" in renamed and all(".csv" in cause for cause in missing)


def test_an_image_needs_a_pool_of_containers_and_places_that_outlast_them(
    windcast, write_farm, tmp_path, monkeypatch
):
    file = write_farm(name="boxed")
    manifest = {
        "job_configuration": {"volumeMounts": [{"name": "farms", "mountPath": str(tmp_path)}]},
        "variables": {"properties": {}},
    }
    with prefect() as client:
        for name, kind in {"boxes": "docker", "pods": "kubernetes", "plain": "process"}.items():
            template = manifest if name == "pods" else {}
            client.create_work_pool(WorkPoolCreate(name=name, type=kind, base_job_template=template))

    def refusal(*options):
        outcome = windcast("deploy", file, "--no-train", *options, as_json=False)
        assert outcome.code == 2 and "hunter2" not in outcome.stderr
        return " ".join(outcome.stderr.split())

    image = ("--image", "windcast:1", "--pool")
    assert "of the type kubernetes. Give --image" in refusal("--pool", "pods")
    for pool in ("plain", "missing"):
        assert "--image needs a Docker or Kubernetes pool" in refusal(*image, pool)
    assert "farm.yaml is on the local disk" in refusal(*image, "boxes")
    assert "store is on the local disk" in refusal(*image, "pods")
    monkeypatch.setenv("WINDCAST_STORE", "sftp://me:hunter2@127.0.0.1:1/store")
    assert "env.WINDCAST_STORE holds a secret" in refusal(*image, "pods")
    monkeypatch.setenv("WINDCAST_STORE", "memory://boxed")
    assert "mlflow.db is on the local disk" in refusal(*image, "pods")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "http://127.0.0.1:1")
    assert "/newest is on the local disk" in refusal(*image, "pods", "--forecasts", "/newest")
    assert "/bid.csv is on the local disk" in refusal(*image, "pods", "--set", "deliver=/bid.csv")
    with prefect() as client:
        assert not farm_deployments(client, "boxed") and "missing" not in [
            p.name for p in client.read_work_pools()
        ]

    for pool, *options in ["pods"], ["boxes", "--job-variable", f"volumes=[/srv:{tmp_path}]"]:
        said = windcast("deploy", file, "--no-train", *image, pool, *options, as_json=False).stdout
        assert f"`prefect worker start --pool {pool}`" in said
    with prefect() as client:
        variables = farm_deployments(client, "boxed")[0].job_variables
    assert variables["image"] == "windcast:1" and variables["env"]["WINDCAST_STORE"] == "memory://boxed"
    assert windcast("undeploy", file).code == 0


def test_deploy_fits_a_pool_and_undeploy_takes_only_its_farm(windcast, write_farm):
    assert windcast("deploy", write_farm(name="kept-2"), "--no-train").code == 0
    file = write_farm(2, name="kept")
    options = ["--pool", "shared", "--queue", "wind", "--job-variable", "env.THREADS=2"]
    first, again = (windcast("deploy", file, *options).result["trainings"] for _ in range(2))
    assert first == again and [each["farm"] for each in first] == ["kept"]
    with prefect() as client:
        assert client.read_flow_run(first[0]["flow_run_id"]).work_queue_name == "wind"
        found = farm_deployments(client, "kept")
        assert sorted((each.work_pool_name, each.work_queue_name, each.job_variables) for each in found) == [
            ("shared", queue, {"env": {"THREADS": "2"}})
            for queue in ("wind", "wind", "wind-forecasts", "wind-monitoring")
        ]
        form = client.read_deployment_by_name("windcast-backfill/kept").parameter_openapi_schema["properties"]
    assert set(form["seasons"]["items"]["enum"]) == {"winter", "spring", "summer", "autumn"}
    assert form["stations"]["items"]["enum"] == ["T1", "T2"]
    assert fire("backfill", "kept", stations=["T2"], dry_run=True).state.is_completed()
    assert "T9" in fire("backfill", "kept", stations=["T9"], dry_run=True).state.message
    for wrong in (
        ["--pool", "a/b"],
        ["--job-variable", "env.DB=x://me:pw@host"],
        ["--job-variable", "env=1"],
    ):
        outcome = windcast("deploy", file, *wrong)
        assert outcome.code and "WINDCAST_DEBUG" not in outcome.stderr, wrong

    assert windcast("undeploy", file, "nothing.yaml").code == 2
    result = windcast("undeploy", file).result
    assert len(result["deployments"]) == 4 and result["automations"] == ["windcast: retrain kept on an alarm"]
    assert records_of("kept", [])["deployment"]["schedules"] == []
    assert "not deployed" in windcast("undeploy", file).result["warnings"][0]
    assert len(windcast("undeploy", "kept-2").result["deployments"]) == 4
    with closing(sqlite3.connect(home() / "prefect" / "prefect.db")) as database:
        waiting = "select count(*) from flow_run where work_queue_name = 'wind' and state_type = 'SCHEDULED'"
        assert database.execute(waiting).fetchone() == (0,)


def test_a_profile_is_used_only_when_it_is_named(windcast, write_farm, servers, tmp_path, monkeypatch):
    profiles = f'active = "team"\n[profiles.team]\nPREFECT_API_URL = "{servers.url}"\n[profiles.bare]\n'
    (tmp_path / "profiles.toml").write_text(profiles)
    monkeypatch.setenv("PREFECT_PROFILES_PATH", str(tmp_path / "profiles.toml"))
    file = write_farm(name="profiled")
    with monkeypatch.context() as patch:
        patch.setenv("PREFECT_API_URL", own := "http://127.0.0.1:1/api")
        assert "Did you mean 'team'" in windcast("deploy", file, "--profile", "teem").stderr
        assert "names no server" in windcast("deploy", file, "--profile", "bare").stderr
        assert windcast("deploy", file, "--profile", "team", "--no-train").code == 0
        assert windcast("--profile", "team", "monitor", file).degraded
        assert os.environ["PREFECT_API_URL"] == own and own in windcast("undeploy", file).stderr
    with prefect() as client:
        assert len(farm_deployments(client, "profiled")) == 4
