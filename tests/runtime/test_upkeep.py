"""What keeps a worker running, without starting one."""

import os
import shutil
import threading
import time
from contextlib import ExitStack

import httpx
import pytest
from distributed import Client
from filelock import FileLock

from tests.runtime.processes import eventually
from tests.webhooks import Receiver
from windcast._support.children import LOOPBACK, free_port
from windcast.errors import ConfigError
from windcast.runtime import worker
from windcast.runtime.clusters import own_cluster
from windcast.runtime.prefect_server import configure_prefect
from windcast.runtime.services import notice_file, provided_services, publish_services
from windcast.storage.atomic import write_text
from windcast.tasks.placement import require_wanted

BOTH = {"prefect": "http://127.0.0.1:1/api", "dask": "tcp://127.0.0.1:2"}


@pytest.fixture(autouse=True)
def own_environment(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", {k: v for k, v in os.environ.items() if "proxy" not in k.lower()})
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path))


@pytest.mark.parametrize("published", [BOTH, {"dask": BOTH["dask"]}])
def test_a_worker_that_waits_for_the_lock_compares_what_the_first_publishes(published):
    services = worker.Services(False, ExitStack())
    with FileLock(notice_file("lock")):
        threading.Timer(worker.WATCH_SECONDS / 2, publish_services, [published]).start()
        if published == BOTH:
            assert services.addresses() == BOTH
        else:
            with pytest.raises(ConfigError, match="other settings"):
                services.addresses()


def test_a_copied_home_does_not_use_the_servers_of_the_original(tmp_path, tmp_path_factory, monkeypatch):
    publish_services(BOTH)
    assert provided_services() == BOTH
    copy = shutil.copytree(tmp_path, tmp_path_factory.mktemp("copy"), dirs_exist_ok=True)
    monkeypatch.setenv("WINDCAST_HOME", str(copy))
    assert provided_services() == {}


def test_loopback_goes_past_a_proxy(monkeypatch):
    monkeypatch.setenv("HTTP_PROXY", f"http://{LOOPBACK}:{free_port()}")
    monkeypatch.setenv("no_proxy", "intranet")
    with Receiver() as server:
        with pytest.raises(httpx.ConnectError):
            httpx.get(server.url)
        configure_prefect()
        assert httpx.get(server.url).status_code == 200
    assert os.environ["NO_PROXY"] == "intranet,127.0.0.1,localhost"


def search_until_stopped(folder):
    try:
        for _ in range(1200):
            require_wanted()
            (folder / "running").touch()
            time.sleep(0.05)
    except Exception as error:
        write_text(folder / "stopped", str(error))  # atomically, as the test reads it as soon as it is there


@pytest.mark.parametrize("ending", ["released", "closed"])
def test_a_search_stops_when_nobody_waits_for_it(ending, tmp_path):
    with own_cluster() as cluster, Client(cluster, set_as_default=False) as client:
        assert cluster.scheduler_address.startswith(f"tls://{LOOPBACK}:")
        future = client.submit(search_until_stopped, tmp_path)
        eventually((tmp_path / "running").exists, seconds=60, every=0.05)
        assert not (tmp_path / "stopped").exists()
        future.release() if ending == "released" else cluster.close()
        eventually((tmp_path / "stopped").exists, seconds=30, every=0.05)
    assert "its run has ended" in (tmp_path / "stopped").read_text()
