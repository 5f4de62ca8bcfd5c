"""The step between stamps: finding it, snapping to it, and refusing spans that no farm has."""

import numpy as np
import pandas as pd

from windcast.data.reading.times.clock_texts import DAY, HOUR, MINUTE, SECOND

_STEADY = 24  # this many equal steps in a row are a rhythm, not gaps
_STRAY_GAP = 5 * 365 * DAY
_TAIL_GAP, _TAIL_STAMPS, _BODY_STAMPS = 28 * DAY, 3, 100


def order_by(*keys: np.ndarray) -> np.ndarray:
    """A stable order by the first key, then the next. Most files are sorted, which is cheap to see."""
    order = np.argsort(keys[0], kind="stable")
    tied = np.ones(max(len(order) - 1, 0), dtype=bool)
    for key in keys:
        ordered = key[order]
        if (tied & (ordered[1:] < ordered[:-1])).any():
            return np.lexsort(keys[::-1])
        tied &= ordered[1:] == ordered[:-1]
    return order


def steps_within(series: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Each row's distance to the next one; 0 at the end of a series."""
    return np.where(series[1:] == series[:-1], np.diff(times), 0)


def snapped(times: np.ndarray, series: np.ndarray) -> np.ndarray:
    """Stamps that a logger wrote a moment early or late, moved to the minute or second that they mean."""
    if not (times % MINUTE).any():
        return times
    order = order_by(series, times)
    steps = steps_within(series[order], times[order])
    apart = steps[steps > 2 * SECOND]
    step = int(np.median(apart)) if len(apart) >= np.count_nonzero(steps) / 3 and len(apart) else 0
    if not steps.any():
        step = 10 * MINUTE
    unit, reach = (MINUTE, min(step // 20, 30 * SECOND)) if step > 55 * SECOND else (SECOND, SECOND // 10)
    nearest = (times + unit // 2) // unit * unit
    return np.where(np.abs(nearest - times) <= reach, nearest, times)


def usual_step(steps: np.ndarray) -> int | None:
    """The most common step; for a scattered sample, the one that all its steps are multiples of."""
    if not len(steps := steps[steps > 0]):
        return None
    counts = pd.Series(steps).value_counts().sort_index()
    common = int(np.gcd.reduce(counts.index.to_numpy()))
    return common if counts.max() < 0.3 * len(steps) and common >= MINUTE else int(counts.idxmax())


def lie_midway(times: np.ndarray, step: int) -> bool:
    """Whether stamps are half a step off their clock's grid, as 00:05 and 00:15 are."""
    is_near = np.abs(times % step - step // 2) <= 30 * SECOND  # 00:07:30 may be written without seconds
    return 5 * MINUTE <= step <= HOUR and not HOUR % step and bool(is_near.mean() > 0.95)


def sparse_step(series: np.ndarray, times: np.ndarray, has_value: np.ndarray) -> int | None:
    """The step between values, if the rows come more often and only every second, third, ... has one."""
    rows, steps = usual_step(steps_within(series, times)), steps_within(series[has_value], times[has_value])
    step = usual_step(steps)
    if not rows or not step or step <= rows or len(steps) < _STEADY:
        return None
    return step if (steps % step == 0).mean() > 0.95 and (steps == step).mean() > 0.5 else None


def run_starts(values: np.ndarray) -> np.ndarray:
    """Where each run of equal values begins."""
    return np.flatnonzero(np.diff(values, prepend=values[:1] - 1))


def other_rhythm(steps: np.ndarray, interval: int) -> int | None:
    """The position at which rows begin to come steadily at another step, if they ever do."""
    starts = run_starts(steps)
    lengths = np.diff(starts, append=len(steps))
    other = (lengths >= _STEADY) & (steps[starts] != interval) & (steps[starts] > 0)
    return int(starts[other.argmax()]) if other.any() else None


def lone_tail(times: np.ndarray) -> int | None:
    """The first of a few last stamps that follow a long series only after weeks, if there are such."""
    distinct = pd.unique(times)
    if len(distinct) < _BODY_STAMPS:
        return None
    last = np.sort(distinct)[-_TAIL_STAMPS - 1 :]
    after_gap = last[1:][np.diff(last) > _TAIL_GAP]
    return int(after_gap[0]) if len(after_gap) else None


def strays(times: np.ndarray) -> np.ndarray:
    """The few rows that lie years away from all others, such as a logger's 1970 after a reset."""
    if np.ptp(times) < _STRAY_GAP:
        return np.zeros(len(times), dtype=bool)
    days = np.unique(times // DAY) * DAY
    cluster = np.searchsorted(days[1:][np.diff(days) > _STRAY_GAP], times, side="right")
    sizes = np.bincount(cluster)
    return (sizes < sizes.max() / 10)[cluster]
