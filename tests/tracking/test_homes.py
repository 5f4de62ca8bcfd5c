"""Homes that move, databases that are old, missing or silent, and what a registered model carries."""

import json
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer
from zipfile import ZipFile

import pytest

from tests.operations.registered import Site
from windcast.errors import InputError, WindcastError
from windcast.operations.by_hand import roll_back
from windcast.operations.forecasting import live_forecast
from windcast.operations.monitoring import Monitor
from windcast.storage.atomic import migrating
from windcast.storage.owners import OWNER
from windcast.tracking import client
from windcast.tracking.client import local_path, own_database, settle
from windcast.tracking.registry import CHAMPION, Registry, model_name
from windcast.tracking.runs import Tracker, close_dead_runs, finished_runs


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINDCAST_HOME", str(folder / "first hôme_1"))
        site = Site(folder)
        return site, site.train()[0], folder / "first hôme_1"


@pytest.fixture
def copy(original, tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "new höme"))
    return shutil.copytree(original[2], tmp_path / "new höme")


def test_a_copied_home_reads_and_writes_only_its_own_artifacts(original, copy):
    site, version, first = original
    before = sorted(first.rglob("*"))
    registry = Registry()
    champion = registry.aliased(version.name, CHAMPION)
    served = registry.client.get_model_version_download_uri(version.name, "1")
    assert local_path(champion.source).is_relative_to(copy) and served == champion.source
    assert registry.load_for(champion, site.farm).station == "T1"
    assert len(registry.forecasts_of(champion.run_id))
    tracker = Tracker.for_farm(site.farm.name)
    assert local_path(tracker.client.get_run(champion.run_id).info.artifact_uri).is_relative_to(copy)
    tracker.log_json(tracker.start("new", {}), {}, "note.json")
    assert len(list(copy.rglob("note.json"))) == 1 and sorted(first.rglob("*")) == before
    with closing(sqlite3.connect(own_database())) as database:
        assert first.as_uri() not in "".join(database.iterdump())


def test_a_database_that_moved_without_its_artifacts_keeps_them(original, tmp_path):
    database = shutil.copyfile(original[2] / "mlflow" / "mlflow.db", tmp_path / "own.db")
    before = database.read_bytes()
    settle(database)
    assert database.read_bytes() == before


def test_reading_creates_no_database(original, tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "mistyped"))
    with pytest.raises(WindcastError, match=r"no MLflow database at .*mistyped.*WINDCAST_HOME"):
        roll_back(original[0].farm)
    close_dead_runs(bool)
    assert finished_runs("farm", "backfill") == [] and not (tmp_path / "mistyped").exists()


def test_a_forecast_during_the_first_training_does_not_blame_the_home(original, tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path))
    with migrating(own_database()), pytest.raises(InputError, match="a first run is still making it"):
        own_database().touch()
        live_forecast(original[0].farm)


def test_monitoring_puts_no_empty_database_in_place_of_a_lost_one(original, tmp_path, monkeypatch):
    farm = original[0].farm
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path))
    (kept := tmp_path / "champions" / "v1" / model_name(farm, "T1")).mkdir(parents=True)
    (kept / "version.json").touch()
    with pytest.raises(WindcastError, match="no MLflow database"):
        Monitor(farm)
    assert not own_database().exists()


def test_an_old_schema_is_refused_until_it_is_backed_up_and_upgraded(tmp_path, monkeypatch):
    from alembic import command
    from mlflow.store.db import utils
    from sqlalchemy import create_engine

    from windcast.tracking import schema

    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path))
    own_database().parent.mkdir()
    uri, old = client.tracking_uri(), schema._known_revisions()[8]
    utils.InitialBase.metadata.create_all(create_engine(uri))
    command.upgrade(utils._get_alembic_config(uri), old)
    with closing(sqlite3.connect(own_database())) as database, database:
        database.execute("INSERT INTO registered_models (name) VALUES ('farm.T1')")
    with pytest.raises(WindcastError, match="`windcast upgrade`"):
        Registry()
    done = schema.upgrade(uri)
    assert schema._revision(f"sqlite:///{done['backup']}") == old
    assert Registry().client.get_registered_model("farm.T1") and not schema.upgrade(uri)["upgraded"]


def test_a_failed_upgrade_changes_nothing_and_a_newer_schema_is_named(copy):
    from windcast.tracking import schema

    def pretend(revision):
        with closing(sqlite3.connect(own_database())) as database, database:
            database.execute("UPDATE alembic_version SET version_num = ?", [revision])
        return own_database().read_bytes()

    before = pretend(schema._known_revisions()[-2])
    with pytest.raises(WindcastError, match="unchanged"):
        schema.upgrade(client.tracking_uri())
    assert own_database().read_bytes() == before
    pretend("future")
    with pytest.raises(WindcastError, match="newer MLflow"):
        Registry()


def test_artifacts_of_other_databases_go_to_the_home(tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path))
    assert client.artifact_root("postgresql://db/x") == (tmp_path / "mlflow" / "artifacts").as_uri()
    assert client.artifact_root("http://server") is None


def test_a_database_that_never_answers_is_given_up(monkeypatch):
    monkeypatch.setattr(client, "PROBE_SECONDS", 2)
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(WindcastError, match="timeout"):
        client.open_client(f"postgresql+psycopg2://me@127.0.0.1:{silent.getsockname()[1]}/runs")


def test_a_dead_run_that_we_may_only_read_blocks_nothing(monkeypatch):
    tags = [{"key": OWNER, "value": f"{socket.gethostname()} {os.getpid()} 1"}]
    run = {"info": {"run_id": "a" * 32, "status": "RUNNING"}, "data": {"tags": tags}}
    refused = []

    class ReadOnly(BaseHTTPRequestHandler):
        def do_GET(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            writes = "log-batch" in self.path
            refused.extend([self.path] * writes)
            self.send_response(403 if writes else 200)
            self.end_headers()
            found = {"experiments": [{"experiment_id": "1"}], "runs": [run], "run": run}
            self.wfile.write(b"Permission denied" if writes else json.dumps(found).encode())

        do_POST = do_GET

    with HTTPServer(("127.0.0.1", 0), ReadOnly) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{server.server_port}")
        close_dead_runs(bool)
        server.shutdown()
    assert refused


@pytest.mark.slow
def test_a_model_serves_from_its_own_trimmed_code_with_pinned_requirements(original, tmp_path):
    model = local_path(original[1].source)
    with ZipFile(model / "code/windcast.zip") as code:
        assert not [name for name in code.namelist() if "/flows/" in name or name.endswith(".pyc")]
    required = (model / "requirements.txt").read_text().splitlines()
    assert all("==" in line.partition(";")[0] for line in required if "darwin" not in line)
    script = """if True:
        import json, sys, mlflow.pyfunc
        model = mlflow.pyfunc.load_model(sys.argv[1])
        assert len(model.predict(model.input_example)) == 12
        served = json.load(open(f"{sys.argv[1]}/serving_input_example.json"))
        assert len(mlflow.models.validate_serving_input(sys.argv[1], served)) == 12
        ours = [module for name, module in sys.modules.items() if name.startswith("windcast")]
        assert all("/windcast-code-" in module.__file__ for module in ours)
        import windcast.api
    """
    subprocess.run([sys.executable, "-B", "-c", script, model], cwd=tmp_path, check=True)
