import subprocess
import sys
from datetime import timedelta

import pytest

from windcast.storage.pruning import prune, running_since
from windcast.storage.store import Store

CACHED, MADE = (f"stage/{letter * 32}" for letter in "ab")


def write(folder, scratch):
    (folder / "data.txt").write_text("numbers")


@pytest.fixture(params=["folder", "url"])
def store(request, tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path / "home"))
    if request.param == "url":
        monkeypatch.setenv("WINDCAST_STORE", (tmp_path / "far").as_uri())
    return Store.default()


def test_what_a_run_has_found_or_made_stays_until_it_ends(store, tmp_path, monkeypatch):
    store.produce(CACHED, write)
    with store.in_use():
        refs = [store.find(CACHED), store.produce(MADE, write)]
        with monkeypatch.context() as patch:
            if store.remote:
                patch.setenv("WINDCAST_HOME", str(tmp_path / "another machine"))
            assert prune(store, timedelta(0)) == []
        assert [(store.folder(ref) / "data.txt").read_text() for ref in refs] == ["numbers"] * 2
    assert prune(store, timedelta(0)) and not store.find(CACHED) and not store.find(MADE)


def test_a_killed_run_holds_nothing(store):
    script = "import os; from windcast.storage.store import Store\nwith Store.default().in_use(): os._exit(0)"
    subprocess.run([sys.executable, "-c", script], check=True)
    assert list(store.root.glob("running/*.json")) and running_since(store) == []
