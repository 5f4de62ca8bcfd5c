"""Preparing long series for drawing."""

import math

import numpy as np

from windcast.config.farm import Farm
from windcast.evaluation.comparison import local_times
from windcast.evaluation.report.parts import Clock

MICROSECONDS = 1_000_000


def spread(count: int, most: int) -> np.ndarray:
    """At most `most` evenly spread positions out of `count`, the first and the last among them."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def thinned(shown: int, count: int, what: str) -> str:
    """A sentence that owns up to thinning, if there was any."""
    return f" Shown: {shown:,} of {count:,} {what}." if shown < count else ""


def clock(seconds: np.ndarray, farm: Farm) -> Clock:
    """The clock of the farm's zone over these ascending instants."""
    local = local_times(seconds * MICROSECONDS, farm).tz_localize(None)
    offsets = local.asi8 // MICROSECONDS - seconds
    changes = np.flatnonzero(np.diff(offsets, prepend=math.inf))
    return Clock(farm.timezone, [(int(seconds[at]), int(offsets[at])) for at in changes])


def with_gaps(seconds: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ascending instants (n,) and their values (series, n), with a NaN in each gap to break the lines."""
    steps = np.diff(seconds)
    if not steps.size:
        return seconds, values
    usual = int(np.median(steps))
    gaps = np.flatnonzero(steps > 1.5 * usual)
    return np.insert(seconds, gaps + 1, seconds[gaps] + usual), np.insert(values, gaps + 1, np.nan, axis=1)
