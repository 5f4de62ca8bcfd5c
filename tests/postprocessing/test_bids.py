import numpy as np
import pytest
from scipy.stats import beta

from windcast.postprocessing.bids import best_bids

LEVELS = np.arange(1, 100) / 100
COSTS = [(40, 15), (15, 40), (100, 1), (0, 5), (7, -7), (-7, 7), (-3, 9), (-10, -1), (-5, -5.2), (-5.2, -5)]


@pytest.mark.parametrize("shape", [(2, 2), (0.7, 4), (5, 1)])
@pytest.mark.parametrize("limit", [1.0, 0.45, 0.01])
def test_no_allowed_bid_costs_less(shape, limit):
    draws = beta.ppf((np.arange(2000) + 0.5) / 2000, *shape)
    quantiles = np.tile(beta.ppf(LEVELS, *shape), (len(COSTS), 1))
    allowed = np.linspace(*np.minimum(beta.ppf([0.1, 0.9], *shape), limit), 400)
    for bid, (short, long) in zip(best_bids(quantiles, LEVELS, np.array(COSTS), limit), COSTS, strict=True):
        surplus = draws - np.r_[bid, allowed][:, None]
        own, *others = np.where(surplus > 0, long * surplus, -short * surplus).mean(axis=1)
        assert allowed[0] - 1e-9 <= bid <= allowed[-1] + 1e-9
        assert own <= min(others) + 1e-3


def test_without_a_cost_the_bid_is_the_median():
    quantiles = np.array([[0.1, 0.2, 0.7]] * 2)
    assert best_bids(quantiles, [0.1, 0.5, 0.9], np.array([[0, 0], [np.nan] * 2])).tolist() == [0.2, 0.2]
