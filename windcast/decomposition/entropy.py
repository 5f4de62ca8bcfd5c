"""Permutation entropy, and the objective that rates a decomposition by it.

Source: Bandt and Pompe (2002), Permutation entropy: a natural complexity measure for time series, Physical
Review Letters 88(17), 174102.
"""

from math import factorial, log

import numpy as np
from numpy.typing import ArrayLike

from windcast._support.batches import batches
from windcast.decomposition.base import Decomposer, as_numbers, as_windows, check_count
from windcast.errors import InputError

POINTS_AT_ONCE = 1 << 19


def permutation_entropy(series: ArrayLike, order: int = 3, delay: int = 1) -> np.ndarray:
    """(..., length) -> (...): 0 for a monotone series, 1 if all orderings of `order` points are as common.

    Of two equal values, the earlier counts as the smaller.
    """
    check_count("order", order, least=2, most=7)
    check_count("delay", delay)
    array = np.atleast_1d(as_numbers(series))
    patterns = array.shape[-1] - (order - 1) * delay
    if patterns < 1:
        raise InputError(
            f"Permutation entropy of order {order} and delay {delay} needs {(order - 1) * delay + 1} points "
            f"or more, not {array.shape[-1]}."
        )
    rows = as_windows(array.reshape(-1, array.shape[-1]))
    kinds = factorial(order)
    entropy = np.empty(len(rows))
    for part in batches(len(rows), POINTS_AT_ONCE // max(patterns, kinds)):
        # Each ordering gets its Lehmer code, which is found without sorting.
        points = [rows[part, place * delay :][:, :patterns] for place in range(order)]
        codes = np.zeros(points[0].shape, np.int16)
        for place, earlier in enumerate(points):
            codes *= order - place
            for later in points[place + 1 :]:
                codes += later < earlier
        offsets = kinds * np.arange(len(codes))[:, None]
        counts = np.bincount((codes + offsets).ravel(), minlength=kinds * len(codes)).reshape(-1, kinds)
        entropy[part] = (counts * np.log(patterns / np.maximum(counts, 1))).sum(axis=1)
    return (entropy / (patterns * log(kinds))).reshape(array.shape[:-1])[()]


def mode_entropy(decomposer: Decomposer, windows: ArrayLike) -> float:
    """Mean permutation entropy of all components, the residual too, over windows. Lower is more regular.

    The least entropy would reward one smooth trend whatever the rest looks like, so each component
    counts by its standard deviation: by how much of the movement it carries.

    This is what `decomposition.search` minimises, with order 3 and delay 1. The residual counts so that no
    setting wins by leaving the signal out of the modes. It measures regularity, not forecast skill.
    """
    array = as_windows(windows)
    if not len(array):
        raise InputError("mode_entropy needs at least one window.")
    weighted = total = 0.0
    for part in batches(len(array), POINTS_AT_ONCE // array.shape[1]):
        components = decomposer(array[part])
        spread = components.std(axis=2)
        weighted += (spread * permutation_entropy(components)).sum()
        total += spread.sum()
    return float(weighted / total) if total else 0.0
