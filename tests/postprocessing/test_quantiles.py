import numpy as np
import pytest
from scipy.stats import norm

from windcast.config.forecast import DECILES
from windcast.postprocessing.error_spread import ErrorSpread
from windcast.postprocessing.quantiles import level_range, quantiles_at, share_of_range

NORMAL = norm(0.5, 0.1)


def test_deciles_of_a_normal_give_its_other_quantiles():
    wanted = [0.01, 0.25, 0.975]
    assert quantiles_at(NORMAL.ppf(DECILES), DECILES, wanted) == pytest.approx(NORMAL.ppf(wanted))


def test_an_actual_gets_the_level_of_the_normal():
    actual = np.array([0.2, 0.47, 0.71])
    lowest, highest = level_range(np.tile(NORMAL.ppf(DECILES), (3, 1)), DECILES, actual)
    assert lowest == pytest.approx(NORMAL.cdf(actual))
    assert highest == pytest.approx(lowest)


def test_an_actual_on_a_mass_is_shared():
    calm = np.array([[0, 0, 0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6]])
    assert share_of_range(*level_range(calm, DECILES, np.zeros(1)), 0.1) == pytest.approx(10 / 35)
    rated = 1 - calm[:, ::-1]
    assert share_of_range(*level_range(rated, DECILES, np.ones(1)), 0.9) == pytest.approx(25 / 35)


@pytest.mark.parametrize("leads", [4, 60])
def test_error_spread_follows_the_lead_and_the_size_of_the_forecast(leads):
    random = np.random.default_rng(0)
    point, growth = random.uniform(0, 1, (24_000 // leads * 4, leads)), np.linspace(1, 1.3, leads)
    actual = point + np.where(point < 0.5, 0.02, 0.1) * growth * random.normal(size=point.shape)
    actual[::7] = np.nan
    spread = ErrorSpread.fit(point, actual, (0.1, 0.9))
    widths = np.diff(spread.quantiles(np.repeat([[0.25], [0.85]], leads, axis=1)))[..., 0]
    assert widths == pytest.approx(2 * norm.ppf(0.9) * np.outer([0.02, 0.1], growth), rel=0.15)
