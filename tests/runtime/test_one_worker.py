"""One one-core worker, behind a proxy that is down, with runs that hang. The tests go in this order."""

import shutil
from contextlib import ExitStack
from datetime import timedelta
from types import SimpleNamespace

import psutil
import pytest
from prefect.settings import Settings

from tests.runtime.processes import environment, prefect_client, start
from tests.webhooks import Receiver
from windcast._support.children import free_port
from windcast.api import deploy
from windcast.data.simulation import simulate_farm
from windcast.operations.records import records_of
from windcast.storage.store import Store
from windcast.tracking.registry import Registry

pytestmark = pytest.mark.slow
NO_SCHEDULE = dict.fromkeys(("retrain", "forecast", "monitor"))


@pytest.fixture(scope="module")
def site(new_home, tmp_path_factory):
    home, folder = new_home(), tmp_path_factory.mktemp("worker")
    (temp := folder / "temp").mkdir()
    proxy = f"http://127.0.0.1:{free_port()}"
    env = environment(home, TMPDIR=temp, HTTP_PROXY=proxy, http_proxy=proxy, NO_PROXY="", no_proxy="")
    env["PREFECT_WORKER_QUERY_SECONDS"] = "2"
    options = ["--tag", "cpu", "--tag", "gpu", "--device", "cuda:99", "--pool", "own", "--queue", "wind"]
    with ExitStack() as stack:
        worker = stack.enter_context(start(env, folder / "worker", "worker", *options, "--keep-runs", "30d"))
        ready, hook = worker.announcement(), stack.enter_context(Receiver())
        patch = stack.enter_context(pytest.MonkeyPatch.context())
        patch.setenv("WINDCAST_HOME", str(home))
        Registry()  # the home has MLflow's database, and no model in it
        prefect = stack.enter_context(prefect_client(ready["prefect"]))
        for name, limit in (("hung", "1h"), ("limited", "2s")):
            keys = {
                "schedule": NO_SCHEDULE | {"timeout": {"retrain": limit}},
                "monitor": {"webhook": hook.url},
            }
            file = simulate_farm(1, days=5).write(folder / name, name=name, recipe="linear", **keys)
            deploy(file, pool="own", queue="wind", train=False)
            stack.enter_context(Store.default().lock(f"farms/{name}"))  # its trainings wait for ever

        def queue(name):
            """Gives a function for the run as it is then."""
            run = prefect.create_flow_run_from_deployment(prefect.read_deployment_by_name(name).id)
            return lambda: prefect.read_flow_run(run.id)

        yield SimpleNamespace(worker=worker, ready=ready, hook=hook, queue=queue, temp=temp)


def test_a_gpu_worker_is_held_to_its_device_and_says_that_it_finds_none(site):
    [pid] = site.ready["task_pids"]
    assert psutil.Process(pid).environ()["CUDA_VISIBLE_DEVICES"] == "99"
    assert "finds no GPU" in site.ready["warnings"][0]


def test_its_server_deletes_old_flow_runs_as_asked(site, monkeypatch):
    assert "flow_runs" not in Settings().server.services.db_vacuum.enabled_vacuum_types
    children = psutil.Process(site.ready["pid"]).children()
    [server] = [each for each in children if "windcast.runtime.server_process:serve" in each.cmdline()]
    for name, value in server.environ().items():
        if "VACUUM" in name:
            monkeypatch.setenv(name, value)
    vacuum = Settings().server.services.db_vacuum
    assert "flow_runs" in vacuum.enabled_vacuum_types and vacuum.retention_period == timedelta(days=30)


def test_the_poller_comes_back_after_the_temp_folder_was_cleaned(site):
    def pollers():
        children = psutil.Process(site.ready["pid"]).children()
        return [
            each
            for each in children
            if each.status() != "zombie" and "windcast.runtime.poller:poll" in each.cmdline()
        ]

    for folder in site.temp.glob("tmp*/"):
        shutil.rmtree(folder)
    [poller] = pollers()
    poller.kill()
    site.worker.until(lambda: pollers() not in ([], [poller]))


def test_trainings_queue_up_forecasts_pass_them_and_no_hung_run_stays(site):
    hung = site.queue("windcast-retrain/hung")
    site.worker.until(lambda: hung().name == "hung")
    limited, forecast = site.queue("windcast-retrain/limited"), site.queue("windcast-forecast/hung")
    site.worker.until(lambda: forecast().state.is_final())
    assert "No model is registered" in forecast().state.message
    assert hung().state.is_running() and limited().state.is_scheduled()

    psutil.Process(int(hung().labels["windcast.process"].split()[1])).kill()
    site.worker.until(lambda: limited().state.is_final())
    assert limited().state.name == "TimedOut" and hung().state.is_crashed()
    assert "stopped after 2s" in records_of("limited", [])["run-retrain"]["detail"]
    site.worker.until(lambda: len(site.hook.posts) >= 3)  # a crash is told after its state is set
    assert sorted((post["farm"], post["subject"], post["state"]) for post in site.hook.posts) == [
        ("hung", "forecast", "failed"),
        ("hung", "retrain", "failed"),
        ("limited", "retrain", "failed"),
    ]
