import multiprocessing
import shutil
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

from tests.decomposition.signals import power_windows
from windcast.decomposition import ComponentCache, make_decomposer
from windcast.errors import InputError
from windcast.storage.chunks import MOST_SMALL_CHUNKS

WINDOWS = power_windows(120, 96)


def open_cache(folder, modes=2):
    return ComponentCache(make_decomposer("vmd", {"modes": modes}, 24), folder)


def request(folder, windows, keep=8, modes=2):
    """Check a fresh cache's answer against a plain decomposition, and return how much it computed."""
    cache = open_cache(folder, modes)
    tails = cache.tails(windows, keep)
    np.testing.assert_array_equal(tails, cache.decomposer(windows)[:, :, -keep:].astype("f4"), strict=True)
    assert cache.computed + cache.reused == len(windows)
    return cache.computed


def test_appending_a_day_computes_only_its_windows(tmp_path):
    assert request(tmp_path, WINDOWS[:96]) == 96
    assert request(tmp_path, WINDOWS) == 24
    assert request(tmp_path, WINDOWS[::-7]) == 0


def test_without_a_folder_nothing_is_kept():
    cache = open_cache(None)
    cache.tails(WINDOWS, 8)
    cache.tails(WINDOWS, 8)
    assert (cache.computed, cache.reused) == (240, 0)
    assert request(None, WINDOWS) == 120


def test_changed_content_settings_or_code_miss(tmp_path, monkeypatch):
    request(tmp_path, WINDOWS)
    edited = WINDOWS.copy()
    edited[5, 0] += 1e-9
    assert request(tmp_path, edited) == 1
    assert request(tmp_path, WINDOWS, modes=3) == 120
    monkeypatch.setattr("windcast.decomposition.cache.code_version", lambda *_: "edited")
    assert request(tmp_path, WINDOWS) == 120


def test_shorter_tails_hit_and_longer_ones_miss(tmp_path):
    assert [request(tmp_path, WINDOWS, keep) for keep in (1, 64, 90, 70)] == [120, 0, 120, 0]


def test_equal_windows_are_computed_once(tmp_path):
    assert request(tmp_path, WINDOWS[[3, 1, 3, 3, 1]]) == 2
    assert request(tmp_path, WINDOWS[:0]) == 0


def test_a_request_may_span_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr("windcast.decomposition.cache.CHUNK_BYTES", 20_000)
    assert [request(tmp_path, WINDOWS), request(tmp_path, WINDOWS)] == [120, 0]
    assert len(list(tmp_path.rglob("*.npz"))) == 5


def test_deleted_or_cut_chunks_are_recomputed(tmp_path):
    request(tmp_path, WINDOWS)
    (chunk,) = tmp_path.rglob("*.npz")
    chunk.write_bytes(chunk.read_bytes()[:-100])
    assert [request(tmp_path, WINDOWS), request(tmp_path, WINDOWS)] == [120, 0]
    assert not chunk.exists()
    shutil.rmtree(tmp_path)
    assert request(tmp_path, WINDOWS) == 120


def test_no_damaged_byte_changes_an_answer(tmp_path):
    windows = WINDOWS[:2, :8]
    request(tmp_path, windows)
    (chunk,) = tmp_path.rglob("*.npz")
    intact = np.frombuffer(chunk.read_bytes(), np.uint8)
    misses = 0
    for position in range(0, len(intact), 5):
        for file in chunk.parent.iterdir():
            file.unlink()
        damaged = intact.copy()
        damaged[position] ^= 0x0C
        chunk.write_bytes(damaged.tobytes())
        misses += request(tmp_path, windows) > 0
    assert misses > 100


def test_small_appends_are_merged(tmp_path):
    assert [request(tmp_path, WINDOWS[row : row + 1]) for row in range(40)] == [1] * 40
    assert len(list(tmp_path.rglob("*.npz"))) <= MOST_SMALL_CHUNKS
    assert request(tmp_path, WINDOWS[:40]) == 0


@pytest.mark.parametrize(
    "make_pool",
    [
        partial(ThreadPoolExecutor, 4),
        pytest.param(
            partial(ProcessPoolExecutor, 3, multiprocessing.get_context("spawn")), marks=pytest.mark.slow
        ),
    ],
    ids=["threads", "processes"],
)
def test_concurrent_writers_lose_nothing(tmp_path, make_pool):
    cache = open_cache(tmp_path)
    parts = [WINDOWS[start : start + 4] for start in range(0, 120, 2)]
    with make_pool() as pool:
        answers = list(pool.map(partial(cache.tails, keep=8), parts))
    np.testing.assert_array_equal(np.concatenate(answers), cache.decomposer.tails(np.concatenate(parts), 8))
    assert request(tmp_path, WINDOWS) == 0


def test_an_unwritable_folder_only_warns(tmp_path, caplog):
    (tmp_path / "file").touch()
    assert request(tmp_path / "file", WINDOWS) == 120
    assert "not cached" in caplog.text


@pytest.mark.parametrize("keep", [0, 97, 1.5])
def test_keep_must_fit_the_window(tmp_path, keep):
    for folder in (None, tmp_path):
        with pytest.raises(InputError, match="keep must be a whole number from 1 to 96"):
            open_cache(folder).tails(WINDOWS, keep)
