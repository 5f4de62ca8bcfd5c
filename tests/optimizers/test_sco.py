import math

import numpy as np
import pytest

from windcast.errors import ConfigError
from windcast.optimizers.sco import minimize


def test_a_hundred_thousand_weights_improve_within_their_bounds():
    rng = np.random.default_rng(0)
    start, inputs = rng.uniform(-0.1, 0.1, 100_000).astype(np.float32), rng.normal(size=(4, 100_000))
    seen = []

    def loss(weights):
        seen.append((weights.dtype, np.abs(weights).max() <= np.float32(0.1)))
        return np.mean((inputs @ weights - 1) ** 2)

    original = start.copy()
    result = minimize(loss, start, -0.1, 0.1)
    assert seen == [(np.float32, True)] * 101
    assert result.history == sorted(result.history, reverse=True) and len(result.history) == 101
    assert result.history[0] == loss(original) and np.array_equal(start, original)
    assert result.value == loss(result.best) < 0.1 * result.history[0]


def test_it_finds_a_shifted_optimum_past_nans_and_the_seed_decides():
    def loss(x):
        return math.nan if x[0] < 0.5 else np.sum((x - [3, -2]) ** 2)

    first, again, other = (minimize(loss, [0, 0], np.array([-1, -5]), 5, 400, seed) for seed in (0, 0, 1))
    assert first.best == pytest.approx([3, -2], abs=0.02)
    assert first.history == again.history != other.history


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"upper": 0.5}, "1 values of the start"),
        ({"lower": np.zeros(3)}, "shape"),
        ({"upper": math.inf}, "finite"),
        ({"iterations": -1}, "iterations"),
        ({"n": 5}, "unknown key"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ConfigError, match=message):
        minimize(np.sum, [0.0, 1.0], **{"lower": -1, "upper": 1} | arguments)
