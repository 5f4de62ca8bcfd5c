import numpy as np
import pytest

from tests.decomposition.signals import power_windows, tone
from windcast.decomposition import vmd


@pytest.mark.parametrize(("length", "modes", "alpha"), [(512, 8, 2867), (256, 6, 3000), (100, 3, 200)])
@pytest.mark.parametrize("capacity", [1, 3600])
def test_modes_are_those_of_vmdpy(length, modes, alpha, capacity):
    reference = pytest.importorskip("vmdpy").VMD
    windows = capacity * power_windows(2, length, step=300)
    expected = [reference(window, alpha, 0, modes, 0, 1, 1e-7)[0] for window in windows]
    np.testing.assert_allclose(vmd(windows, modes, alpha)[:, :-1], expected, rtol=0, atol=2e-4 * capacity)


@pytest.mark.parametrize("length", [129, 131])
def test_odd_lengths_match_the_vmd_in_sktime(length):
    from sktime.libs.vmdpy import VMD

    window = power_windows(1, length)
    # For odd lengths it cuts the mirrored signal one point early, so its modes lag by one.
    expected = VMD(window[0], 2000, 0, 4, 0, 1, 1e-7)[0][:, 1:]
    np.testing.assert_allclose(vmd(window, 4)[0, :-1, :-1], expected, atol=2e-4)


@pytest.mark.parametrize("length", [1000, 1001])
def test_tones_are_separated_slowest_first(length):
    tones = np.array([tone(length, 250), tone(length, 20, 0.5), tone(length, 3.5, 0.25)])
    modes = vmd([tones.sum(axis=0)], modes=3)[0, :-1]
    np.testing.assert_allclose(modes[:, 100:-100], tones[:, 100:-100], atol=0.01)


@pytest.mark.parametrize("length", [1, 2, 3])
def test_windows_may_be_shorter_than_the_number_of_modes(length):
    window = np.arange(1.0, length + 1)
    np.testing.assert_allclose(vmd([window]).sum(axis=1)[0], window)
