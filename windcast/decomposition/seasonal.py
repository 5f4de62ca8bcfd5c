"""What STL and MSTL share: the smoothers and loops of STL, and which periods a window can hold.

The smoothers are fixed linear filters along the first axis of (points, windows).

Source: Cleveland, Cleveland, McRae and Terpenning (1990), STL: a seasonal-trend decomposition procedure based
on loess, Journal of Official Statistics 6(1), 3-73.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from math import ceil
from typing import Annotated

import numpy as np
from pydantic import Field

from windcast.config.strict import Strict
from windcast.decomposition.base import Decomposer, aligned_zeros, check_count
from windcast.errors import ConfigError

PASSES, ROBUST_PASSES, REWEIGHINGS = 5, 2, 15
DAYS_A_WEEK = 7
# A week of 5-minute steps. The weights of the trend's filter grow with the square of the period.
LONGEST_PERIOD = 2016

Period = Annotated[int, Field(ge=2, le=LONGEST_PERIOD)]
Smoother = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Filter:
    weights: np.ndarray
    layout: np.ndarray  # (outputs, 3): first weight, number of weights, first input
    stride: int = 1

    def __call__(self, series: np.ndarray) -> np.ndarray:
        from windcast.decomposition.kernels import add_filtered

        result = aligned_zeros((len(self.layout), series.shape[1]), np.float64)
        add_filtered(self.weights, self.layout, self.stride, series, result)
        return result


def matrix_filter(matrix: np.ndarray) -> Filter:
    outputs, inputs = matrix.shape
    return Filter(matrix.ravel(), _layout(np.arange(outputs) * inputs, inputs, 0))


def triple_average(length: int, period: int) -> Filter:
    """Moving averages of `period`, `period` and 3 points in one: length + 2 period points -> length."""
    box = np.full(period, 1 / period)
    weights = np.convolve(np.convolve(box, box), np.full(3, 1 / 3))
    return Filter(weights, _layout(0, len(weights), np.arange(length)))


def loess(length: int, span: int, beyond: int = 0, moment: int | None = None) -> Filter:
    """Local lines through `span` neighbours, at each point and at `beyond` more past either end.

    With `moment`, it is instead their tricube-weighted sum, each times its offset to that power.
    """
    taps = min(span, length)
    positions = np.arange(-beyond, length + beyond)
    starts = np.clip(positions - span // 2, 0, length - taps)
    # Away from the ends, all points share one row of weights.
    offsets, rows = np.unique(positions - starts, return_inverse=True)
    weights = [_loess_weights(offset, taps, span, length, moment) for offset in offsets]
    return Filter(np.concatenate(weights), _layout(rows * taps, taps, starts))


def cycle_loess(length: int, period: int, span: int, moment: int | None = None) -> Filter:
    """Loess over each phase's points, extended by a cycle either way: length points -> length + 2 period."""
    cycles, longer_phases = divmod(length, period)
    short, long = (loess(count, span, beyond=1, moment=moment) for count in (cycles, cycles + 1))
    layout = np.empty((length + 2 * period, 3), np.int64)
    for phase in range(period):
        own, first_weight = (long, len(short.weights)) if phase < longer_phases else (short, 0)
        layout[phase::period] = own.layout * (1, 1, period) + (first_weight, 0, phase)
    return Filter(np.concatenate([short.weights, long.weights]), layout, stride=period)


def _loess_weights(position: int, taps: int, span: int, length: int, moment: int | None) -> np.ndarray:
    """Weights on `taps` points that give their tricube-weighted line at `position`, or that moment about it.

    The cut-offs at a thousandth are those of Cleveland's STL program, which statsmodels keeps.
    """
    points = np.arange(taps)
    reach = max(position, taps - 1 - position) + max(span - length, 0) // 2
    distance = np.abs(points - position)
    weights = np.where(distance <= 0.999 * reach, (1 - (distance / reach) ** 3) ** 3, 0)
    weights[distance <= 0.001 * reach] = 1
    if moment is not None:
        return weights * (points - position) ** moment
    weights /= weights.sum()
    centre = (weights * points).sum()
    variance = (weights * (points - centre) ** 2).sum()
    if np.sqrt(variance) > 0.001 * (length - 1):
        weights *= 1 + (position - centre) * (points - centre) / variance
    return weights


def _layout(first_weights: np.ndarray | int, taps: int, first_inputs: np.ndarray | int) -> np.ndarray:
    return np.column_stack(np.broadcast_arrays(first_weights, taps, first_inputs)).astype(np.int64)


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
