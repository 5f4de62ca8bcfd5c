"""What every registered decomposition promises."""

import os
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.decomposition.signals import power_windows
from windcast import decomposition
from windcast.decomposition import decomposition_names, make_decomposer, vmd
from windcast.errors import ConfigError, InputError

QUICK = {"eemd": {"trials": 4}}


@pytest.fixture(params=decomposition_names())
def decomposer(request):
    return make_decomposer(request.param, QUICK.get(request.param, {}), steps_per_day=24)


@pytest.mark.parametrize("length", [8, 9, 63, 256, 515])
def test_components_sum_to_the_input(decomposer, length):
    spike, zigzag = np.eye(length)[length // 2], np.arange(length) % 2
    odd_ones = [np.zeros(length), np.full(length, 3.7), np.arange(length), spike, zigzag]
    windows = np.vstack([power_windows(3, length, step=40), *odd_ones])
    components = decomposer(windows)
    assert components.shape == (len(windows), len(decomposer.names), length)
    assert components.dtype == np.float64
    assert decomposer.names[-1] == "residual"
    np.testing.assert_allclose(components.sum(axis=1), windows, rtol=0, atol=1e-11)


def test_a_constant_lands_in_one_component(decomposer):
    zero, constant = decomposer([np.zeros(101), np.full(101, 3.7)])
    assert not zero.any()
    peaks = np.sort(np.abs(constant).max(axis=1))
    np.testing.assert_allclose(peaks, [0] * (len(peaks) - 1) + [3.7], atol=1e-5)


@pytest.mark.parametrize("scale", [1e-310, 1e-30, 1e30, 1e290])
def test_extreme_magnitudes_stay_finite(decomposer, scale):
    windows = power_windows(2, 64) * scale
    np.testing.assert_allclose(decomposer(windows).sum(axis=1), windows, rtol=0, atol=1e-9 * scale)


@pytest.mark.parametrize("length", [97, 256, 520])
def test_no_bit_depends_on_the_batch_or_the_threads(decomposer, length):
    windows = power_windows(131, length, step=3)
    together = decomposer(windows, threads=1)
    np.testing.assert_array_equal(decomposer(windows[::-1], threads=3)[::-1], together)
    np.testing.assert_array_equal(decomposer(windows[5:12]), together[5:12])
    for row in (0, 64, 130):
        np.testing.assert_array_equal(decomposer(windows[row : row + 1])[0], together[row])
    for keep in (1, 7):
        np.testing.assert_array_equal(
            decomposer.tails(windows[:1], keep, dtype=float), together[:1, :, -keep:]
        )


def test_threads_can_share_a_decomposer(decomposer):
    windows = power_windows(64, 100)
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(decomposer, np.split(windows, 8)))
    np.testing.assert_array_equal(np.concatenate(parts), decomposer(windows))


def test_any_array_like_is_taken_and_left_unchanged(decomposer):
    whole = (power_windows(3, 48) * 1000).astype(int)
    floats = whole.astype(float)
    expected = decomposer(floats)
    np.testing.assert_array_equal(floats, whole)
    strided = np.repeat(floats, 2, axis=1)[:, ::2]
    strided.flags.writeable = False
    for form in (whole, whole.tolist(), whole.astype(np.float32), np.asfortranarray(floats), strided):
        np.testing.assert_array_equal(decomposer(form), expected)
    assert decomposer(np.empty((0, 48))).shape == (0, *expected.shape[1:])


def test_tails_never_hold_all_windows_at_once():
    windows = power_windows(20_000, 256)  # 41 MB if copied
    decomposer = make_decomposer("vmd", {"modes": 1, "tolerance": 1e3}, 24)
    decomposer(windows[:1])
    tracemalloc.start()
    decomposer.tails(windows, 1, threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 15e6


@pytest.mark.parametrize(
    ("windows", "message"),
    [
        ([[1, 2, 3], [1, np.nan, 3]], "Window 1 holds nan at position 1"),
        ([[1, 2, -np.inf]], "Window 0 holds -inf at position 2"),
        ([[1, None, 3]], "holds nan"),
        (np.ma.masked_equal([[1, 2, 3]], 2), "masked"),
        ([1, 2, 3], r"shape \(n, length\)"),
        (np.zeros((2, 3, 4)), r"shape \(n, length\)"),
        (np.zeros((2, 0)), "length of 1 or more"),
        ([[1, 2], [3]], "equal length"),
        ([["a", "b"]], "real numbers"),
        ([[1j, 2]], "real numbers"),
    ],
)
def test_bad_windows_are_named(decomposer, windows, message):
    with pytest.raises(InputError, match=message):
        decomposer(windows)


@pytest.mark.parametrize(
    ("method", "settings", "message"),
    [
        ("vdm", {}, "Did you mean 'vmd'"),
        ("vmd", {"mode": 3}, "'decomposition.mode'. Did you mean 'modes'"),
        ("vmd", {"modes": 0}, "decomposition.modes"),
        ("vmd", {"alpha": float("nan")}, "decomposition.alpha"),
        ("eemd", {"noise": -1}, "decomposition.noise"),
        ("stl", {"period": 1}, "decomposition.period"),
        ("mstl", {"periods": []}, "decomposition.periods"),
        ("mstl", {"periods": [24, 24]}, "listed twice"),
    ],
)
def test_bad_settings_are_named(method, settings, message):
    with pytest.raises(ConfigError, match=message):
        make_decomposer(method, settings, 24)


def test_functions_check_their_arguments():
    for arguments in ({"modes": 2.5}, {"alpha": 0}, {"tolerance": -1}, {"threads": 0}):
        with pytest.raises(InputError, match=next(iter(arguments))):
            vmd(np.ones((1, 8)), **arguments)
    assert vmd(np.ones((1, 8)), modes=np.int64(2), alpha=np.float32(10)).shape == (1, 3, 8)


def test_functions_match_the_registered_methods():
    windows = power_windows(2, 100)
    for method in ("vmd", "eemd", "stl", "mstl"):
        expected = make_decomposer(method, {}, 24)(windows)
        np.testing.assert_array_equal(getattr(decomposition, method)(windows), expected)


def test_import_is_light_and_kernels_need_no_writable_folder():
    script = """
import sys
from windcast.decomposition import vmd
assert not {"numba", "sktime", "pandas", "scipy"} & set(sys.modules)
print(vmd([[1, 5, 2, 7] * 25], modes=2).tobytes().hex())
"""
    # This locator serves only zipped modules, so numba finds no folder for its cache and compiles afresh.
    environment = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "ZipCacheLocator"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.strip() == vmd([[1, 5, 2, 7] * 25], modes=2).tobytes().hex()
