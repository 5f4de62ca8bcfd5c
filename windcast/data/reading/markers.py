"""Numbers that loggers write for "no value"."""

import numpy as np

_NINES = [
    round(10**digits - last, 3) for digits in range(2, 10) for last in (1, 0.1, 0.01, 0.001)
]  # 99, 99.9, ... 999999999.999
_FULL_REGISTERS = [2**bits - less for bits in (15, 16, 31, 32) for less in (0, 1)]
_MAGNITUDES = np.array([*_NINES, *_FULL_REGISTERS, 999.25, 3276.7, 3276.8, 6553.5, 6999, 7999, 8888, 88888])
_HUGE = 1e20  # the largest float, or NetCDF's fill value
# An idle farm may really draw 99 kW, but not this share of its capacity.
_OWN_USE, _EASILY_REAL = 0.02, (99, 99.9)


def looks_like_marker(values: np.ndarray) -> np.ndarray:
    size = np.abs(values)
    return np.isin(np.round(np.minimum(size, _HUGE), 3), _MAGNITUDES) | (size >= _HUGE)


def marked_missing(written: np.ndarray, share: np.ndarray, highest: float) -> np.ndarray:
    """Markers that as a `share` of capacity would be no generation. No other row has a say."""
    marked = (share < 0) | (share > highest)
    suspects, shares = written[marked], share[marked]
    is_own_use = np.isin(np.round(np.abs(suspects), 3), _EASILY_REAL) & (np.abs(shares) < _OWN_USE)
    marked[marked] = looks_like_marker(suspects) & ~is_own_use
    return marked
