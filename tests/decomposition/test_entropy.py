from collections import Counter
from math import factorial, log

import numpy as np
import pytest
from scipy.stats import entropy

from tests.decomposition.signals import tone
from windcast.decomposition import make_decomposer, mode_entropy, permutation_entropy
from windcast.errors import InputError


def test_the_example_of_bandt_and_pompe():
    series = [4, 7, 9, 10, 6, 11, 3]
    assert permutation_entropy(series, order=2) == pytest.approx(0.918, abs=1e-3)
    assert permutation_entropy(series, order=3) * np.log2(6) == pytest.approx(1.522, abs=1e-3)


@pytest.mark.parametrize(("order", "delay"), [(3, 1), (4, 2), (7, 1)])
def test_a_batch_with_ties_equals_counting_sorted_patterns(order, delay):
    batch = np.random.default_rng(0).integers(0, 5, size=(2, 3, 80))
    span = (order - 1) * delay + 1
    found = permutation_entropy(batch, order, delay)
    for place in np.ndindex(2, 3):
        pieces = (batch[place][start : start + span : delay] for start in range(81 - span))
        counts = Counter(tuple(np.argsort(piece, kind="stable")) for piece in pieces)
        assert found[place] == pytest.approx(entropy(list(counts.values())) / log(factorial(order)))


@pytest.mark.parametrize(
    "arguments", [([1, 2],), ([1, np.nan, 3],), ([[1, 2, 3], [1]],), ([1, 2, 3], 1), ([1, 2, 3], 2, 0)]
)
def test_bad_input_is_refused(arguments):
    with pytest.raises(InputError):
        permutation_entropy(*arguments)


def test_a_smooth_trend_does_not_hide_unseparated_tones():
    windows = [np.linspace(0, 1, 600) + tone(600, 14) + tone(600, 3.3, 0.7)]
    too_few, enough = (make_decomposer("vmd", {"modes": modes}, 24) for modes in (1, 3))
    assert mode_entropy(enough, windows) < mode_entropy(too_few, windows) - 0.05


def test_mode_entropy_of_still_or_no_windows():
    decomposer = make_decomposer("vmd", {}, 24)
    assert mode_entropy(decomposer, np.zeros((2, 32))) == 0
    with pytest.raises(InputError, match="at least one window"):
        mode_entropy(decomposer, np.zeros((0, 32)))
