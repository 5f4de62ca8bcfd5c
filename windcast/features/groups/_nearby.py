"""Picks the few other stations that tell most about one, at a cost that does not grow with the farm."""

from collections.abc import Callable, Sequence

import numpy as np

CANDIDATES = 20
MIN_PAIRS = 10


def most_alike(
    station: str, stations: Sequence[str], own: np.ndarray, values_of: Callable[[str], np.ndarray], count: int
) -> list[str]:
    """The other stations whose values correlate best with `own`, of those next to this one by name."""
    ordered = sorted({*stations, station}, key=lambda name: (len(name), name))
    begin = max(0, min(ordered.index(station) - CANDIDATES // 2, len(ordered) - CANDIDATES - 1))
    others = [name for name in ordered[begin : begin + CANDIDATES + 1] if name != station]
    return sorted(others, key=lambda name: -_correlation(own, values_of(name)))[:count]


def _correlation(one: np.ndarray, other: np.ndarray) -> float:
    known = np.isfinite(one + other)
    if known.sum() < MIN_PAIRS or not (one[known].std() and other[known].std()):
        return -1.0
    return float(np.corrcoef(one[known], other[known])[0, 1])
