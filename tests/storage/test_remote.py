"""The store behind a URL, pruning, databases, owners and credentials."""

import errno
import os
import socket
import subprocess
import sys
import threading
import time
from datetime import timedelta

import fsspec
import numpy as np
import psutil
import pytest
from fsspec.implementations.local import LocalFileSystem

from windcast._support.credentials import redact, split_login
from windcast.cli.app import describe
from windcast.errors import ConfigError, WindcastError
from windcast.storage import remote
from windcast.storage.atomic import migrating
from windcast.storage.chunks import ChunkFolder
from windcast.storage.owners import has_died, this_process
from windcast.storage.pruning import prune
from windcast.storage.store import Store

NAME, OTHER = f"training/{'a' * 32}", f"training/{'b' * 32}"


def write(folder, scratch):
    (folder / "model").mkdir()
    (folder / "model" / "weights").write_text("1 2 3")


def test_machines_share_outputs_and_components_through_a_url(tmp_path, monkeypatch):
    store = Store(url := f"memory://{tmp_path.name}")
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "one"))
    (store.component_cache / "vmd").mkdir(parents=True)
    (store.component_cache / "vmd" / "chunk").write_text("modes")
    ref = store.produce(NAME, write)

    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "two"))
    assert (store.folder(ref) / "model" / "weights").read_text() == "1 2 3"
    assert store.produce(NAME, None) == ref
    store.produce(OTHER, write)
    assert (store.component_cache / "vmd" / "chunk").read_text() == "modes"

    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "three"))
    with fsspec.open(f"{url}/{NAME}.zip", "wb") as file:
        file.write(b"damaged")
    assert store.find(NAME) is None
    assert store.produce(NAME, write) == ref
    prune(store, timedelta(seconds=-5))
    assert store.find(NAME) is None and store.find(OTHER) is None


def test_an_unknown_protocol_is_refused_without_its_password():
    store = Store("nonesuch://user:hunter2@bucket")
    with pytest.raises(ConfigError, match="WINDCAST_STORE") as refusal:
        store.find(NAME)
    assert "hunter2" not in f"{refusal.value} {store}"


def test_pruning_removes_only_unused_outputs(tmp_path):
    store = Store(tmp_path)
    for name in (NAME, OTHER):
        store.produce(name, write)
    spared = [tmp_path / "issued" / "v1" / "forecast.parquet", tmp_path / "my" / "own" / "manifest.json"]
    for file in spared:
        file.parent.mkdir(parents=True)
        file.write_text("{}")
    for path in tmp_path.rglob("*"):
        os.utime(path, (time.time() - 40 * 86400,) * 2)
    store.find(NAME)
    assert len(prune(store, timedelta(days=30), dry_run=True)) == 1 and (tmp_path / OTHER).exists()
    prune(store, timedelta(days=30))
    assert store.find(NAME) and not store.find(OTHER) and all(file.exists() for file in spared)


def test_only_a_database_whose_creation_was_cut_short_is_made_anew(tmp_path):
    database = tmp_path / "runs.db"
    with pytest.raises(KeyboardInterrupt), migrating(database):
        database.write_text("half")
        raise KeyboardInterrupt
    with migrating(database):
        assert not database.exists()
        database.write_text("whole")
    with pytest.raises(KeyboardInterrupt), migrating(database):
        raise KeyboardInterrupt
    with migrating(database):
        assert database.read_text() == "whole"


def test_a_process_is_known_dead_only_on_its_own_machine():
    script = "from windcast.storage.owners import this_process; print(this_process())"
    ended = subprocess.check_output([sys.executable, "-c", script], text=True).strip()
    host, pid, started = this_process().split()
    assert has_died(ended) and not has_died(this_process())
    assert has_died(f"{host} {pid} {int(started) - 100}")  # an earlier process with our id
    assert not has_died(f"elsewhere-{ended}")


def test_credentials_are_taken_out(monkeypatch):
    monkeypatch.setenv("PREFECT_API_AUTH_STRING", "admin:swordfish")
    text = "postgresql://me:p@ss@db/x and http://h/?a=1&access_token=abc&b=2 and admin:swordfish"
    assert redact(text) == "postgresql://***@db/x and http://h/?a=1&access_token=***&b=2 and ***"
    assert split_login("http://me:p%40ss@h:5000/x") == ("http://h:5000/x", ("me", "p@ss"))
    assert "swordfish" not in describe(KeyError("admin:swordfish"))


def test_a_full_disk_is_named_however_deep_it_lies():
    wrapped = RuntimeError("could not log")
    wrapped.__cause__ = OSError(errno.ENOSPC, "full")
    assert "The disk is full" in describe(wrapped)


def test_a_clock_step_marks_no_live_process_dead(monkeypatch):
    mark, started = this_process(), psutil.Process().create_time()
    released = f"{socket.gethostname()} {os.getpid()} {started:.0f}"
    assert not has_died(released) and has_died(f"{socket.gethostname()} {os.getpid()} {started - 100:.0f}")
    monkeypatch.setattr(psutil.Process, "create_time", lambda _: started + 3600)
    assert not has_died(mark)


def test_merged_chunks_leave_a_url_store_and_every_mirror(tmp_path, monkeypatch):
    store = Store((tmp_path / "far").as_uri())
    for job in range(60):
        monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / f"machine{job % 2}"))
        chunks = ChunkFolder(store.component_cache / "vmd")
        store.produce(f"job/{job}", lambda *_: chunks.add(np.array([job]), np.ones((1, 1000))))  # noqa: B023
    assert sum(store.remote.sizes("components").values()) < 1.2 * 60 * 8000
    found = np.zeros((60, 1000))
    assert not chunks.fill(found, np.arange(60)).any() and found.all()


def test_a_store_is_tried_again_and_a_hung_one_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "PAUSES", (0, 0))
    monkeypatch.setattr(remote, "CALL_SECONDS", 0.5)
    far, answers, never = Store(tmp_path.as_uri()).remote, [7, OSError("reset")], threading.Event()

    def flaky(*_):
        if isinstance(answer := answers.pop(), Exception):
            raise answer
        return answer

    monkeypatch.setattr(LocalFileSystem, "size", flaky)
    assert far.has(NAME)
    monkeypatch.setattr(LocalFileSystem, "size", lambda *_: never.wait())
    with pytest.raises(WindcastError, match="no answer"):
        far.has(NAME)
    never.set()
