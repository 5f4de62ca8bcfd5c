import os
import subprocess
import sys

import numpy as np
import pytest

from tests.decomposition.signals import power_windows, tone
from windcast.decomposition import eemd, emd

MIXTURES = [[(10, 1), (70, 2)], [(8, 0.5), (37, 1), (150, 1)], [(21, 1), (9, 1)]]


def reference_modes(window, modes):
    # Its two stopping rules that depend on the unit of the data are switched off.
    peer = pytest.importorskip("PyEMD").EMD(svar_thr=0, range_thr=0, total_power_thr=0)
    peer.emd(window, max_imf=modes)
    return np.pad(peer.imfs, ((0, modes - len(peer.imfs)), (0, 0)))


@pytest.mark.parametrize("mixture", MIXTURES)
def test_emd_of_tones_is_that_of_emd_signal(mixture):
    window = sum(tone(512, *part) for part in mixture)
    expected = pytest.importorskip("PyEMD").EMD().emd(window)[: len(mixture)]
    np.testing.assert_allclose(emd([window])[0, : len(mixture)], expected, atol=1e-9)


@pytest.mark.parametrize("length", [12, 33, 200])
def test_emd_of_noise_is_that_of_emd_signal(length):
    windows = np.random.default_rng(0).normal(size=(20, length))
    expected = [reference_modes(window, 6) for window in windows]
    np.testing.assert_allclose(emd(windows)[:, :-1], expected, atol=1e-9)


def test_emd_with_plateaus_is_that_of_emd_signal():
    windows = power_windows(5, 256, step=200)
    assert (np.diff(windows) == 0).sum() > 50
    expected = [reference_modes(window, 6) for window in windows]
    np.testing.assert_allclose(emd(windows)[:, :-1], expected, atol=1e-9)


@pytest.mark.parametrize(
    "window", [[2, 0, 2, 1, 2, 2, 1], [2, 1, 0, 0, 2, 1, 2, 1], [0, 1, 2, 1, 2, 0, 2, 0, 0]]
)
def test_rounding_breaks_no_tie_between_an_end_and_a_turn(window):
    scales = np.linspace(0.1, 3, 30)[:, None]
    modes = emd(scales * window)[:, 0] / scales
    np.testing.assert_allclose(modes, np.broadcast_to(emd([window])[:, 0], modes.shape), atol=1e-9)


def test_emd_separates_tones_fastest_first():
    tones = np.array([tone(1000, 16), tone(1000, 110, 2)])
    np.testing.assert_allclose(emd([tones.sum(axis=0)])[0, :2, 200:-200], tones[:, 200:-200], atol=0.05)


def test_a_trend_has_no_modes():
    trend = np.linspace(0, 1, 50) ** 2
    np.testing.assert_array_equal(emd([trend], modes=3)[0], [*np.zeros((3, 50)), trend])


def test_eemd_is_the_mean_over_noisy_copies():
    window = power_windows(1, 128)
    noise = 0.3 * window.std() * np.random.RandomState(5).standard_normal((3, 128))
    expected = emd(np.vstack([window + noise, window - noise])).mean(axis=0)
    np.testing.assert_allclose(eemd(window, trials=6, noise=0.3, seed=5)[0], expected, atol=1e-9)


def test_noise_keeps_a_tone_in_one_mode_despite_bursts():
    slow = tone(512, 64)
    window = slow + tone(512, 4, 0.2) * (np.arange(512) % 128 < 16)

    def least_error(modes):
        return (modes[0] - slow)[:, 64:-64].std(axis=1).min()

    assert least_error(eemd([window])) < 0.6 * least_error(emd([window]))


def test_the_unit_does_not_matter():
    windows = power_windows(2, 128, step=50)
    np.testing.assert_allclose(eemd(windows * 3600, trials=6) / 3600, eemd(windows, trials=6), atol=1e-9)


@pytest.mark.parametrize("length", range(1, 12))
def test_short_windows_full_of_ties_give_bounded_modes(length):
    windows = np.random.default_rng(length).integers(0, 3, size=(300, length))
    assert np.abs(emd(windows)).max() < 20


def test_emd_with_thousands_of_turns_is_that_of_emd_signal():
    window = tone(70_000, 5.3) + tone(70_000, 47, 2)
    np.testing.assert_allclose(emd([window], modes=1)[0, :-1], reference_modes(window, 1), atol=1e-9)


def test_sifting_stays_within_its_arrays():
    script = """
import numpy as np
from windcast.decomposition import emd
for length in range(1, 40):
    random = np.random.default_rng(length)
    emd(np.vstack([random.integers(0, 3, (99, length)), random.normal(size=(99, length)).cumsum(axis=1)]))
"""
    # This locator finds no folder for a cache, which would hold the kernels without checks.
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_LOCATOR_CLASSES": "ZipCacheLocator"}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
