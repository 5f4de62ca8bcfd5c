"""What STL and MSTL share: the loops of STL, and which periods a window can hold.

Source: Cleveland, Cleveland, McRae and Terpenning (1990), STL: a seasonal-trend decomposition procedure based
on loess, Journal of Official Statistics 6(1), 3-73.
"""

from collections.abc import Callable
from functools import lru_cache
from math import ceil
from typing import Annotated

import numpy as np
from pydantic import Field

from windcast.config.strict import Strict
from windcast.decomposition.base import Decomposer, check_count
from windcast.decomposition.smoothers import Filter, cycle_loess, loess, triple_average
from windcast.errors import ConfigError

PASSES = 5
DAYS_A_WEEK = 7
# A week of 5-minute steps. The weights of the trend's filter grow with the square of the period.
LONGEST_PERIOD = 2016

Period = Annotated[int, Field(ge=2, le=LONGEST_PERIOD)]

ROBUST_PASSES, REWEIGHINGS = 2, 15

Smoother = Callable[[np.ndarray], np.ndarray]


class SeasonalDecomposer(Decomposer):
    def __init__(self, method: str, settings: Strict, steps_per_day: int, seasons: list[str]) -> None:
        check_count("steps_per_day", steps_per_day, least=0)
        described = settings.model_dump() | {"steps_per_day": int(steps_per_day)}
        super().__init__(method, described, ["trend", *seasons])

    def block_size(self, length: int) -> int:
        return 64 if length <= 4096 else 16  # the filters run SIMD across windows, so they need many

    def daily_period(self, length: int) -> int:
        """A day, or else the largest whole fraction of one that fits twice. Daily data get a week."""
        steps_per_day = self.settings["steps_per_day"]
        day = steps_per_day if steps_per_day > 1 else DAYS_A_WEEK
        longest = max(min(length // 2, LONGEST_PERIOD), 2)
        return next((period for period in range(min(day, longest), 1, -1) if day % period == 0), longest)


def check_period(period: int, length: int) -> None:
    if length < 2 * period:
        raise ConfigError(
            f"A window of {length} points is too short for a period of {period} steps. Use a window "
            f"(decomposition.window) of {2 * period} or more, or a shorter period."
        )


def trend_and_season(series: np.ndarray, period: int, span: int) -> tuple[np.ndarray, np.ndarray]:
    """STL without robustness weights, on contiguous (length, windows). `span` counts cycles."""
    return _inner_loop(series, np.zeros_like(series), period, _smoothers(len(series), period, span), PASSES)


def robust_trend_and_season(series: np.ndarray, period: int, span: int) -> tuple[np.ndarray, np.ndarray]:
    """STL with its outer loop, which weighs down the points that the last pass left far from the fit."""
    length = len(series)
    cycle_sums, trend_sums = zip(
        *(_smoothers(length, period, span, moment) for moment in range(3)), strict=True
    )
    phase = np.arange(length + 2 * period)[:, None] % period
    points_a_phase = length // period + (phase < length % period)
    trend, weights = np.zeros_like(series), np.ones_like(series)
    for _ in range(1 + REWEIGHINGS):
        smoothers = (
            _weighted_loess(cycle_sums, weights, points_a_phase),
            _weighted_loess(trend_sums, weights, length),
        )
        trend, season = _inner_loop(series, trend, period, smoothers, ROBUST_PASSES)
        weights = _bisquare(np.abs(series - (trend + season)))
    return trend, season


def _inner_loop(
    series: np.ndarray, trend: np.ndarray, period: int, smoothers: tuple[Smoother, Smoother], passes: int
) -> tuple[np.ndarray, np.ndarray]:
    """The trend and season after some passes from `trend`, which is overwritten."""
    smooth_cycles, smooth_trend = smoothers
    average, low_pass = _low_pass(len(series), period)
    for _ in range(passes):
        cycles = smooth_cycles(np.subtract(series, trend, out=trend))
        season = low_pass(average(cycles))
        np.subtract(cycles[period:-period], season, out=season)
        trend = smooth_trend(np.subtract(series, season, out=trend))
    return trend, season


@lru_cache(maxsize=8)
def _smoothers(length: int, period: int, span: int, moment: int | None = None) -> tuple[Filter, Filter]:
    """The loess of the cycles and that of the trend. Spans are odd."""
    trend_span = ceil(1.5 * period / (1 - 1.5 / span)) | 1
    return cycle_loess(length, period, span, moment), loess(length, trend_span, moment=moment)


@lru_cache(maxsize=8)
def _low_pass(length: int, period: int) -> tuple[Filter, Filter]:
    return triple_average(length, period), loess(length, (period + 1) | 1)


def _weighted_loess(sums: tuple[Filter, ...], weights: np.ndarray, points: np.ndarray | int) -> Smoother:
    """Loess with robustness weights on a series of `points`, from the filters of its three moments.

    Each window has weights of its own, yet a weighted line needs only five sums, and each is a fixed filter.
    """
    total, first, second = (each(weights) for each in sums)
    total[total <= 0] = np.nan
    centre = first / total
    variance = second / total - centre**2
    sloped = variance > (0.001 * (points - 1)) ** 2
    tilt = np.divide(centre, variance, out=np.zeros_like(centre), where=sloped)
    of_level, of_slope = (1 + tilt * centre) / total, tilt / total
    margin = (len(total) - len(weights)) // 2  # the cycles extend by a period to either side

    def smooth(series: np.ndarray) -> np.ndarray:
        weighted, end = weights * series, margin + len(series)
        lines = of_level * sums[0](weighted) - of_slope * sums[1](weighted)
        # Where no neighbour has weight, a point stays as it is, and a margin repeats the cycle next to it.
        inner = lines[margin:end]
        for part, otherwise in (
            (inner, series),
            (lines[:margin], inner[:margin]),
            (lines[end:], inner[len(series) - margin :]),
        ):
            np.copyto(part, otherwise, where=np.isnan(part))
        return lines

    return smooth


def _bisquare(misses: np.ndarray) -> np.ndarray:
    """Weights that fall to none at six median misses. A window mostly fitted exactly keeps all points."""
    reach = 6 * np.median(misses, axis=0)
    share = np.divide(misses, reach, out=np.zeros_like(misses), where=reach > 0).clip(max=1.0)
    return np.where(share <= 0.001, 1.0, np.where(share <= 0.999, (1 - share**2) ** 2, 0.0))
