"""Cleaning rules. Each verdict depends only on that reading and earlier ones."""

import numpy as np

from windcast.config.columns import kind_of

IDLE_POWER = 0.01
GOOD_WIND = 6.0  # m/s, well above any turbine's cut-in speed
CUT_IN = 3.0  # m/s, of a turbine built for light winds
BRISK_RATED = 10.0  # m/s, likewise
MIN_FROZEN_READINGS = 6


def frozen(column: str, values: np.ndarray, readings: int) -> np.ndarray:
    """Whether each value has stood still for `readings`. It is true from then on, not back to the start."""
    position = np.arange(len(values))
    last_change = np.maximum.accumulate(position * (values != np.roll(values, 1)))
    stuck = position - last_change + 1 >= max(readings, MIN_FROZEN_READINGS)
    if column == "power":  # an idle or saturated turbine does stand still
        return stuck & (values > 2 * IDLE_POWER) & (values < 0.9)
    return stuck & (values != 0) & (kind_of(column) in ("wind_speed", "wind_direction"))


def brisk_power(wind_speed: np.ndarray) -> np.ndarray:
    """The share of capacity that a turbine built for light winds could give. It does not level off at 1."""
    return ((wind_speed - CUT_IN) / (BRISK_RATED - CUT_IN)).clip(0) ** 2


def stopped(power: np.ndarray, wind_speed: np.ndarray | float) -> np.ndarray:
    """Whether there is no power in good wind, as in a stop or curtailment."""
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
