from concurrent.futures import ThreadPoolExecutor

import pytest

from windcast.storage.home import safe_name
from windcast.storage.store import REPORTS, Store


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setenv("WINDCAST_HOME", str(tmp_path))
    return Store.default()


def writer(calls, report="slow"):
    def write(folder, scratch):
        calls.append(folder)
        (folder / "data.txt").write_text("numbers")
        (folder / REPORTS / "timing.txt").write_text(report)

    return write


def test_many_at_once_compute_one_output_once(store):
    calls = []
    with ThreadPoolExecutor(4) as pool:
        refs = set(pool.map(lambda _: store.produce("stage/key", writer(calls)), range(4)))
    assert (len(calls), len(refs)) == (1, 1)


@pytest.mark.parametrize("damage", [lambda file: file.unlink(), lambda file: file.write_text("letters")])
def test_a_deleted_or_edited_file_is_a_miss_and_is_rebuilt(store, damage):
    ref = store.produce("stage/key", writer([]))
    damage(store.folder(ref) / "data.txt")
    assert store.find("stage/key") is None
    assert store.produce("stage/key", writer([])) == ref
    assert (store.folder(ref) / "data.txt").read_text() == "numbers"


def test_reports_stay_out_of_the_digest(store):
    assert store.produce("a/1", writer([], "slow")).digest == store.produce("a/2", writer([], "fast")).digest


def test_a_failed_attempt_publishes_nothing_but_keeps_its_scratch(store):
    def fail(folder, scratch):
        (folder / "half.txt").write_text("half")
        (scratch / "journal").write_text("trial 1")
        raise RuntimeError

    with pytest.raises(RuntimeError):
        store.produce("stage/key", fail)
    assert store.find("stage/key") is None
    ref = store.produce("stage/key", lambda folder, scratch: (scratch / "journal").rename(folder / "kept"))
    assert (store.folder(ref) / "kept").read_text() == "trial 1"
    assert not (store.folder(ref) / "half.txt").exists()


def test_safe_names_stay_apart_and_inside_their_folder():
    names = [
        safe_name(name)
        for name in ("T1", "../x", "..", "a/b", "a b", "a-b", "风机", "风场", "x" * 300, "T1\n")
    ]
    assert names[0] == "T1"
    assert len(set(names)) == len(names)
    assert all(name.replace("-", "").isalnum() and name.isascii() and len(name) <= 64 for name in names)
