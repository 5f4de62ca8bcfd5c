import sys

import pytest

from tests.commands import Outcome
from windcast.cli.app import run
from windcast.data.simulation import simulate_farm
from windcast.flows.embedded import EmbeddedServer


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    """One home and one real Prefect server for a module's tests."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINDCAST_HOME", str(tmp_path_factory.mktemp("home")))
        server = EmbeddedServer()
        patch.setenv("PREFECT_API_URL", server.url)
        yield server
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
