"""What STL and MSTL share: the STL loop, and which periods a window can hold."""

from functools import lru_cache
from math import ceil
from typing import Annotated

import numpy as np
from pydantic import Field

from windcast.decomposition.base import Decomposer
from windcast.decomposition.smoothers import Filter, cycle_loess, loess, triple_average
from windcast.errors import ConfigError

PASSES = 5
DAYS_A_WEEK = 7
# A week of 5-minute steps. The weights of the trend's filter grow with the square of the period.
LONGEST_PERIOD = 2016

Period = Annotated[int, Field(ge=2, le=LONGEST_PERIOD)]


class SeasonalDecomposer(Decomposer):
    def block_size(self, length: int) -> int:
        return 64 if length <= 4096 else 16  # the filters run SIMD across windows, so they need many


def trend_and_season(series: np.ndarray, period: int, span: int) -> tuple[np.ndarray, np.ndarray]:
    """STL without robustness weights, on contiguous (length, windows). `span` counts cycles."""
    smooth_cycles, average, low_pass, smooth_trend = _filters(len(series), period, span)
    trend = np.zeros_like(series)
    for _ in range(PASSES):
        cycles = smooth_cycles(np.subtract(series, trend, out=trend))
        season = low_pass(average(cycles))
        np.subtract(cycles[period:-period], season, out=season)
        trend = smooth_trend(np.subtract(series, season, out=trend))
    return trend, season


def spans(period: int, span: int) -> tuple[int, int]:
    """Those of the low-pass filter and of the trend, in points. Spans are odd."""
    return (period + 1) | 1, ceil(1.5 * period / (1 - 1.5 / span)) | 1


@lru_cache(maxsize=8)
def _filters(length: int, period: int, span: int) -> tuple[Filter, Filter, Filter, Filter]:
    low_pass_span, trend_span = spans(period, span)
    return (
        cycle_loess(length, period, span),
        triple_average(length, period),
        loess(length, low_pass_span),
        loess(length, trend_span),
    )


def longest_period(length: int, cycles: int) -> int:
    return min(length // cycles, LONGEST_PERIOD)


def daily_period(length: int, steps_per_day: int) -> int:
    """A day, or else the largest whole fraction of one that fits the window twice. Daily data get a week."""
    day = steps_per_day if steps_per_day > 1 else DAYS_A_WEEK
    longest = max(longest_period(length, cycles=2), 2)
    return next((period for period in range(min(day, longest), 1, -1) if day % period == 0), longest)


def check_period(period: int, length: int) -> None:
    if length < 2 * period:
        raise ConfigError(
            f"A window of {length} points is too short for a period of {period} steps. Use a window "
            f"(decomposition.window) of {2 * period} or more, or a shorter period."
        )
