"""Cleaning rules. Each verdict depends only on that reading and earlier ones."""

import numpy as np

from windcast.config.columns import kind_of

IDLE_POWER = 0.01
GOOD_WIND = 6.0  # m/s, well above any turbine's cut-in speed
CUT_IN, BRISK_RATED = 3.0, 10.0  # m/s, of a turbine built for light winds
MIN_FROZEN_READINGS = 6


def frozen(column: str, values: np.ndarray, readings: int) -> np.ndarray:
    """True from the reading at which a value has stood still `readings` times, not back to its start."""
    if kind_of(column) not in ("power", "wind_speed", "wind_direction"):
        return np.zeros(len(values), dtype=bool)
    position = np.arange(len(values))
    changed = np.concatenate([[True], values[1:] != values[:-1]])
    repeats = position - np.maximum.accumulate(np.where(changed, position, 0)) + 1
    stuck = repeats >= max(readings, MIN_FROZEN_READINGS)
    if column == "power":  # an idle or saturated turbine does stand still
        return stuck & (values > 2 * IDLE_POWER) & (values < 0.9)
    return stuck & (values != 0)


def curtailed(power: np.ndarray, wind_speed: np.ndarray, wind_is_frozen: np.ndarray) -> np.ndarray:
    """Whether steady power is a set-point: the anemometer moves, in a wind that could give about as much."""
    return ~wind_is_frozen & (brisk_power(wind_speed) >= power)


def brisk_power(wind_speed: np.ndarray) -> np.ndarray:
    """The share of capacity that a turbine built for light winds could give. It does not level off at 1."""
    return ((wind_speed - CUT_IN) / (BRISK_RATED - CUT_IN)).clip(min=0) ** 2


def stopped(power: np.ndarray, wind_speed: np.ndarray) -> np.ndarray:
    """No power in good wind: a stop or curtailment."""
    return (power <= IDLE_POWER) & (wind_speed >= GOOD_WIND)


def last_valid(values: np.ndarray) -> np.ndarray:
    """For each position, that of the newest number up to it, or -1."""
    return np.maximum.accumulate(np.where(np.isnan(values), -1, np.arange(len(values), dtype=np.int32)))


def stretches(holds: np.ndarray, shortest: int = 1) -> np.ndarray:
    """(n, 2) The first position of each long stretch in which something holds, and the one after it."""
    edges = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2)
    return edges[edges[:, 1] - edges[:, 0] >= shortest]


def short_gaps(values: np.ndarray, longest: int) -> np.ndarray:
    """The empty positions in gaps of at most `longest`, which the as-of view fills."""
    before = last_valid(values)
    after = len(values) - 1 - last_valid(values[::-1])[::-1]
    return np.isnan(values) & (before >= 0) & (after - before - 1 <= longest)
