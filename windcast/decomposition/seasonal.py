"""What STL and MSTL share: the STL loop, and which periods a window can hold."""

from collections.abc import Callable
from functools import lru_cache, partial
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

ROBUST_PASSES, REWEIGHINGS = 2, 15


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


def robust_trend_and_season(series: np.ndarray, period: int, span: int) -> tuple[np.ndarray, np.ndarray]:
    """On contiguous (length, windows). `span` counts cycles."""
    length = len(series)
    cycle_sums, trend_sums, average, low_pass = _robust_filters(length, period, span)
    phase = np.arange(length + 2 * period)[:, None] % period
    points_a_phase = length // period + (phase < length % period)
    trend, weights = np.zeros_like(series), np.ones_like(series)
    for _ in range(1 + REWEIGHINGS):
        smooth_cycles = _weighted_lines(cycle_sums, weights, points_a_phase)
        smooth_trend = _weighted_lines(trend_sums, weights, length)
        for _ in range(ROBUST_PASSES):
            cycles = smooth_cycles(series - trend)
            _fill(cycles[period:-period], series - trend)
            _fill(cycles[:period], cycles[period : 2 * period])
            _fill(cycles[-period:], cycles[-2 * period : -period])
            season = cycles[period:-period] - low_pass(average(cycles))
            trend = smooth_trend(series - season)
            _fill(trend, series - season)
        weights = _bisquare(np.abs(series - (trend + season)))
    return trend, season


@lru_cache(maxsize=4)
def _robust_filters(length: int, period: int, span: int) -> tuple[list[Filter], list[Filter], Filter, Filter]:
    low_pass_span, trend_span = spans(period, span)
    return (
        [cycle_loess(length, period, span, moment) for moment in range(3)],
        [loess(length, trend_span, moment=moment) for moment in range(3)],
        triple_average(length, period),
        loess(length, low_pass_span),
    )


def _weighted_lines(
    sums: list[Filter], weights: np.ndarray, points: np.ndarray | int
) -> Callable[[np.ndarray], np.ndarray]:
    """Loess with these weights on a series of `points`. It gives NaN where no neighbour has weight."""
    total, first, second = (each(weights) for each in sums)
    total[total <= 0] = np.nan
    centre = first / total
    variance = second / total - centre**2
    sloped = variance > (0.001 * (points - 1)) ** 2
    tilt = np.divide(centre, variance, out=np.zeros_like(centre), where=sloped)
    return partial(_smoothed, sums, weights, (1 + tilt * centre) / total, tilt / total)


def _smoothed(
    sums: list[Filter], weights: np.ndarray, of_level: np.ndarray, of_slope: np.ndarray, series: np.ndarray
) -> np.ndarray:
    weighted = weights * series
    return of_level * sums[0](weighted) - of_slope * sums[1](weighted)


def _fill(smoothed: np.ndarray, otherwise: np.ndarray) -> None:
    np.copyto(smoothed, otherwise, where=np.isnan(smoothed))


def _bisquare(misses: np.ndarray) -> np.ndarray:
    """No weight from six median misses on. A window that is mostly fitted exactly keeps all its points."""
    reach = 6 * np.median(misses, axis=0)
    share = np.divide(misses, reach, out=np.zeros_like(misses), where=reach > 0).clip(max=1.0)
    return np.where(share <= 0.001, 1.0, np.where(share <= 0.999, (1 - share**2) ** 2, 0.0))
