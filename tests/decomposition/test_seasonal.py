import numpy as np
import pytest
from statsmodels.tsa.seasonal import MSTL, STL

from tests.decomposition.signals import power_windows
from windcast.decomposition import make_decomposer, mstl, stl
from windcast.errors import ConfigError


@pytest.mark.parametrize(("length", "period"), [(512, 24), (255, 96), (48, 24), (49, 24), (9, 2), (1500, 7)])
def test_stl_is_that_of_statsmodels(length, period):
    window = 3600 * power_windows(1, length)
    fit = STL(window[0], period=period).fit()
    np.testing.assert_allclose(
        stl(window, period)[0], [fit.trend, fit.seasonal, fit.resid], rtol=0, atol=1e-7
    )


@pytest.mark.parametrize(("length", "period"), [(512, 24), (576, 144), (131, 12), (60, 3)])
def test_robust_stl_is_that_of_statsmodels(length, period):
    windows = 3600 * power_windows(3, length) + np.random.default_rng(0).normal(0, 30, (3, length))
    windows[1, 20:30] += 1e4  # so wild that some lines have no point left
    fits = [STL(window, period=period, robust=True).fit() for window in windows]
    expected = [[fit.trend, fit.seasonal, fit.resid] for fit in fits]
    np.testing.assert_allclose(stl(windows, period, robust=True), expected, rtol=0, atol=1e-3)


def test_robust_stl_leaves_a_spike_to_the_residual_whatever_its_batch():
    windows = np.sin(np.arange(240) * np.pi / 12) + np.random.default_rng(0).normal(0, 0.05, (3, 240))
    windows[0, 100] += 10
    windows[2] = 0.0
    robust = make_decomposer("stl", {"robust": True}, 24)
    assert stl(windows)[0, -1, 100] < 8
    assert robust(windows)[0, -1, 100] == pytest.approx(10, abs=0.2)
    np.testing.assert_array_equal(robust(windows)[:1], robust(windows[:1]))
    np.testing.assert_array_equal(robust(windows)[2], 0.0)


@pytest.mark.parametrize(
    ("length", "periods"), [(512, (24, 168)), (257, (120, 24)), (601, (5, 24, 100)), (100, (12,))]
)
def test_mstl_is_that_of_statsmodels(length, periods):
    window = 3600 * power_windows(1, length)
    fit = MSTL(window[0], periods=periods).fit()
    expected = [fit.trend, *fit.seasonal.reshape(length, -1).T, fit.resid]
    np.testing.assert_allclose(mstl(window, periods)[0], expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    ("steps_per_day", "length", "period", "periods"),
    [
        (24, 512, 24, (24, 168)),
        (24, 256, 24, (24, 72)),
        (96, 256, 96, (48, 96)),
        (144, 256, 72, (36, 72)),
        (1, 256, 7, (7, 49)),
        (24, 8, 4, (2, 4)),
    ],
)
def test_default_periods_fit_the_window(steps_per_day, length, period, periods):
    window = power_windows(1, length)
    np.testing.assert_array_equal(make_decomposer("stl", {}, steps_per_day)(window), stl(window, period))
    np.testing.assert_array_equal(make_decomposer("mstl", {}, steps_per_day)(window), mstl(window, periods))


def test_the_default_long_season_leaves_a_residual_everywhere():
    assert np.abs(mstl(power_windows(1, 256))[0, -1]).min() > 1e-9


def test_a_given_period_must_fit_twice():
    with pytest.raises(ConfigError, match=r"too short for a period of 144 steps.*288 or more"):
        stl(power_windows(1, 256), 144)
    with pytest.raises(ConfigError, match="336 or more"):
        mstl(power_windows(1, 256), [168, 24])


def test_seasons_are_named_from_short_to_long():
    names = make_decomposer("mstl", {"periods": [168, 24]}, 24).names
    assert names == ["trend", "season_24", "season_168", "residual"]
