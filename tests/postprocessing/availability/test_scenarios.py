import numpy as np
from scipy.stats import norm

from windcast.config.forecast import DECILES
from windcast.notices.timeline import Restriction
from windcast.postprocessing.availability.scenarios import Scenarios

POSSIBLE = norm(0.5, 0.12)
QUANTILES = POSSIBLE.ppf(DECILES)[None, None]


def scenarios(*cases, wander=0.0):
    weights, scales, limits = np.array(cases).T[:, None, None]
    return Scenarios(weights, Restriction(scales, limits), np.array([wander]))


def test_a_certain_restriction_scales_and_then_cuts():
    found = scenarios((1, 0.5, 0.27), (0, 0, 1)).quantiles(QUANTILES, DECILES)
    np.testing.assert_array_equal(found, np.minimum(QUANTILES / 2, 0.27))


def test_a_mixture_agrees_with_a_simulation():
    random, cases = np.random.default_rng(0), np.array([(0.5, 1, 1), (0.25, 0, 1), (0.25, 1, 0.4)])
    _, scale, limit = cases[random.choice(3, 200_000, p=cases[:, 0])].T
    readings = np.minimum(POSSIBLE.rvs(200_000, random_state=random) * scale, limit)
    mixed = scenarios(*cases)
    np.testing.assert_allclose(
        mixed.quantiles(QUANTILES, DECILES)[0, 0], np.quantile(readings, DECILES), atol=0.01
    )
    np.testing.assert_allclose(mixed.mean(QUANTILES, DECILES), readings.mean(), atol=0.002)


def test_a_ceiling_that_wanders_agrees_with_a_simulation():
    random = np.random.default_rng(0)
    readings = np.minimum(POSSIBLE.rvs(200_000, random_state=random), 0.45) * random.normal(1, 0.04, 200_000)
    limited = scenarios((1, 1, 0.45), wander=0.04)
    found = limited.quantiles(QUANTILES, DECILES)[0, 0]
    np.testing.assert_allclose(found[3:], np.quantile(readings, DECILES[3:]), atol=0.005)
    assert found[-1] < limited.ceiling.item()


def test_a_stop_does_not_wander():
    assert not scenarios((1, 0, 1), wander=0.04).quantiles(QUANTILES, DECILES).any()
