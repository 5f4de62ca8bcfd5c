"""STL with its outer loop, which weighs down the points that the last pass left far from the fit.

Each window has weights of its own, yet a weighted line needs only five sums, and each is a fixed filter.

Source: Cleveland, Cleveland, McRae and Terpenning (1990), STL: a seasonal-trend decomposition procedure based
on loess, Journal of Official Statistics 6(1), 3-73.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from windcast.decomposition.seasonal import spans
from windcast.decomposition.smoothers import Filter, cycle_loess, loess, triple_average

PASSES, REWEIGHINGS = 2, 15


def robust_trend_and_season(series: np.ndarray, period: int, span: int) -> tuple[np.ndarray, np.ndarray]:
    """On contiguous (length, windows). `span` counts cycles."""
    length = len(series)
    cycle_sums, trend_sums, average, low_pass = _filters(length, period, span)
    phase = np.arange(length + 2 * period)[:, None] % period
    points_a_phase = length // period + (phase < length % period)
    trend, weights = np.zeros_like(series), np.ones_like(series)
    for _ in range(1 + REWEIGHINGS):
        smooth_cycles = _weighted_lines(cycle_sums, weights, points_a_phase)
        smooth_trend = _weighted_lines(trend_sums, weights, length)
        for _ in range(PASSES):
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
def _filters(length: int, period: int, span: int) -> tuple[list[Filter], list[Filter], Filter, Filter]:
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
