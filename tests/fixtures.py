"""Servers, homes and farms that tests of several packages use."""

import shutil
import sys
from contextlib import closing
from types import SimpleNamespace

import pytest

from tests.commands import Outcome
from tests.operations.registered import Site
from windcast.cli.app import run
from windcast.data.simulation import simulate_farm
from windcast.runtime.access import login
from windcast.runtime.embedded import EmbeddedServer


@pytest.fixture(scope="session")
def new_home(tmp_path_factory):
    """Makes an empty home whose Prefect database is migrated already, which is most of a server's start."""
    template = tmp_path_factory.mktemp("template")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINDCAST_HOME", str(template))
        with closing(EmbeddedServer()) as server:
            assert server.url
    return lambda: shutil.copytree(template, tmp_path_factory.mktemp("home"), dirs_exist_ok=True)


@pytest.fixture(scope="module")
def servers(new_home):
    """One home and one real Prefect server for a module's tests. Its `url` holds the login."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINDCAST_HOME", str(new_home()))
        server = EmbeddedServer()
        patch.setenv("PREFECT_API_URL", server.url)
        patch.setenv("PREFECT_API_AUTH_STRING", login())  # for tests that move to another home
        yield SimpleNamespace(url=server.url.replace("://", f"://{login()}@"))
        server.close()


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
