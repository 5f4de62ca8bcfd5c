"""Servers, homes and farms that tests of several packages use."""

import shutil
import sys
from contextlib import closing
from types import SimpleNamespace

import pytest

from tests.commands import Outcome
from tests.operations.registered import Site
from tests.runtime.processes import prefect_client
from windcast.cli.app import run
from windcast.data.simulation import simulate_farm
from windcast.runtime.access import login
from windcast.runtime.prefect_server import EmbeddedServer


@pytest.fixture(scope="session")
def new_home(tmp_path_factory):
    """Makes an empty home whose Prefect database is migrated already, which is most of a server's start."""
    template = tmp_path_factory.mktemp("template")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINDCAST_HOME", str(template))
        with closing(EmbeddedServer()) as server:
            assert server.url
    return lambda: shutil.copytree(template, tmp_path_factory.mktemp("home"), dirs_exist_ok=True)


@pytest.fixture(scope="session")
def prefect_server(tmp_path_factory):
    """One real Prefect server for all tests of this process, and the home that started it."""
    home = tmp_path_factory.mktemp("prefect-server")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINDCAST_HOME", str(home))
        server = EmbeddedServer()
        running = SimpleNamespace(home=home, url=server.url, login=login())
    with closing(server):
        yield running


@pytest.fixture(scope="module")
def servers(prefect_server, tmp_path_factory):
    """A new home for a module's tests, and an empty Prefect server as if that home had started it.

    Its `url` holds the login.
    """
    home = tmp_path_factory.mktemp("home")
    for folder in ("secrets", "workers"):
        shutil.copytree(prefect_server.home / folder, home / folder)
    (home / "prefect").mkdir(0o700)
    for file in ("prefect.db", "prefect.db-wal", "prefect.lock", "memo_store.toml", "server.log"):
        (home / "prefect" / file).symlink_to(prefect_server.home / "prefect" / file)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINDCAST_HOME", str(home))
        patch.setenv("PREFECT_API_URL", prefect_server.url)
        patch.setenv("PREFECT_API_AUTH_STRING", prefect_server.login)  # for tests that move to another home
        yield SimpleNamespace(url=prefect_server.url.replace("://", f"://{prefect_server.login}@"))
    empty(prefect_server)


def empty(server):
    """Delete all that tests make on a Prefect server. A flow takes its deployments and runs with it."""
    keys = {"automations": "id", "flows": "id", "task_runs": "id", "work_pools": "name"}
    with prefect_client(server.url, server.login) as client:  # it tries again while SQLite is busy
        for kind, key in keys.items():
            while found := client.request("POST", f"/{kind}/filter").json():
                for each in found:
                    client.request("DELETE", f"/{kind}/{each[key]}")


@pytest.fixture
def windcast(servers, monkeypatch, capsys):
    """The command in this process, which saves its seconds of imports."""

    def command(*arguments, as_json=True):
        monkeypatch.setattr(sys, "argv", ["windcast", *map(str, arguments), *(["--json"] * as_json)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            run()
        return Outcome(stop.value.code, *capsys.readouterr())

    return command


@pytest.fixture
def write_farm(tmp_path, request):
    """Writes a simulated farm that is named after the test, and so has its own experiment and models."""

    def write(stations=1, **keys):
        keys = {
            "name": request.node.name[-60:],
            "forecast": {"step": "1h", "horizon": "6h", "every": "6h"},
        } | keys
        return simulate_farm(stations, days=40).write(tmp_path, "csv", **({"recipe": "linear"} | keys))

    return write


@pytest.fixture(scope="session")
def library_home(tmp_path_factory):
    """One MLflow database for all tests that need no server. Each has a farm of its own name."""
    return tmp_path_factory.mktemp("home")


@pytest.fixture
def site(library_home, tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCAST_HOME", str(library_home))
    return Site(tmp_path)
