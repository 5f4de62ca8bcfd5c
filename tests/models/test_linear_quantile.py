"""The solver of linear quantile regression, against independent ones."""

import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn.linear_model import QuantileRegressor

from windcast.models.zoo.linear_quantile import (
    PENALTIES,
    RECENT_TERMS,
    SMOOTHING,
    _best_penalty,
    _regress,
)

LEVELS = np.array([0.02, 0.1, 0.5, 0.9])


def skewed_problem(rows, effect=0.03, terms=14):
    """A design with an intercept, and a target whose skewed errors grow with its last term."""
    random = np.random.default_rng(0)
    design = np.column_stack([np.ones(rows), random.uniform(-2, 2, (rows, terms))])
    errors = random.gamma(2, 0.02, rows) * (1 + 10 * effect * design[:, -1])
    return design, design @ random.normal(0, effect, terms + 1) + errors


def for_each(levels, target):
    return np.repeat(target[:, None], len(levels), axis=1)


def pinball(errors, level):
    return (errors * (level - (errors < 0))).mean()


def test_without_a_penalty_it_is_the_linear_program_of_scikit_learn():
    design, target = skewed_problem(1500)
    [weights] = _regress(design, for_each(LEVELS, target), LEVELS, [1e-9])
    for level, found in zip(LEVELS, weights.T, strict=True):
        exact = QuantileRegressor(quantile=level, alpha=0, fit_intercept=False).fit(design, target).coef_
        np.testing.assert_allclose(found, exact, atol=SMOOTHING)
        excess = pinball(target - design @ found, level) - pinball(target - design @ exact, level)
        assert 0 <= excess < SMOOTHING / 20


@pytest.mark.parametrize("rows", [3, 40, 800])
def test_each_penalty_of_a_path_gets_its_own_minimum(rows):
    design, target = skewed_problem(rows)
    target = target.clip(min=0)  # as at a calm, many rows tie
    path = _regress(design, for_each(LEVELS, target), LEVELS, PENALTIES)

    def loss(weights, level, penalty):
        errors, recent, others = target - design @ weights, *np.split(weights[1:], [RECENT_TERMS])
        rounded = ((level - 0.5) * errors + np.hypot(errors, SMOOTHING) / 2).mean()
        return rounded + (PENALTIES[-1] * recent @ recent + penalty * others @ others) / 2

    for penalty, weights in zip(PENALTIES, path, strict=True):
        for level, found in zip(LEVELS, weights.T, strict=True):
            assert loss(found, level, penalty) < minimize(loss, found, (level, penalty)).fun + 1e-7


@pytest.mark.parametrize(("effect", "is_strongest"), [(0.0, True), (0.03, False)])
def test_the_penalty_weakens_only_for_terms_that_help(effect, is_strongest):
    design, target = skewed_problem(1000, effect)
    penalty = _best_penalty(design, for_each(range(3), target), np.arange(1000))
    assert (penalty == PENALTIES[0]) == is_strongest
