"""What STL and MSTL share: the smoothers and loops of STL, and which periods a window can hold.

The smoothers are fixed linear filters along the first axis of (points, windows).

Source: Cleveland, Cleveland, McRae and Terpenning (1990), STL: a seasonal-trend decomposition procedure based
on loess, Journal of Official Statistics 6(1), 3-73.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import lru_cache
from math import ceil
from typing import Annotated, NamedTuple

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


class Filter(NamedTuple):
    weights: np.ndarray
    layout: np.ndarray  # (outputs, 3): first weight, number of weights, first input
    stride: int = 1  # between the inputs of one output

    def __call__(self, series: np.ndarray) -> np.ndarray:
        from windcast.decomposition.kernels import add_filtered

        result = aligned_zeros((len(self.layout), series.shape[1]), np.float64)
        add_filtered(*self, series, result)
        return result


def even_filter(weights: np.ndarray, *layout: np.ndarray | int) -> Filter:
    """A filter from the columns of its layout, each an array or one number for all outputs."""
    return Filter(weights, np.column_stack(np.broadcast_arrays(*layout)))


@lru_cache(maxsize=32)
def loess(length: int, span: int, period: int = 1, moment: int | None = None) -> Filter:
    """Local lines through `span` neighbours.

    With a period, the neighbours are of one phase, and the lines reach a cycle past either end. With
    `moment`, it is instead their tricube-weighted sum, each times its offset to that power. A fourth column
    of the layout has the number of points in each output's phase.
    """
    margin = period if period > 1 else 0
    cycle, phase = np.divmod(np.arange(-margin, length + margin), period)
    points = length // period + (phase < length % period)
    taps = np.minimum(span, points)
    start = np.clip(cycle - span // 2, 0, points - taps)
    # Away from the ends, all points share one row of weights.
    kinds, kind = np.unique(np.column_stack([cycle - start, taps, points]), axis=0, return_inverse=True)
    rows = [_loess_weights(position, count, span, among, moment) for position, count, among in kinds]
    first_weights = np.cumsum([0, *map(len, rows)])[kind]
    layout = np.column_stack([first_weights, taps, start * period + phase, points])
    return Filter(np.concatenate(rows), layout, period)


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


class SeasonalDecomposer(Decomposer):
    def __init__(self, method: str, settings: Strict, steps_per_day: int, seasons: list[str]) -> None:
        check_count("steps_per_day", steps_per_day, least=0)
        described = settings.model_dump() | {"steps_per_day": int(steps_per_day)}
        super().__init__(method, described, ["trend", *seasons])

    def block_size(self, length: int) -> int:
        return 64 if length <= 4096 else 16  # the filters run SIMD across windows, so they need many

    @abstractmethod
    def periods(self, length: int) -> tuple[int, ...]:
        """Those of the seasons in windows of this length, ascending."""

    def check_length(self, length: int) -> None:
        period = self.periods(length)[-1]
        if length < 2 * period:
            raise ConfigError(
                f"A window of {length} points is too short for a period of {period} steps. Use a window "
                f"(decomposition.window) of {2 * period} or more, or a shorter period."
            )

    def daily_period(self, length: int) -> int:
        """A day, or else the largest whole fraction of one that fits twice. Daily data get a week."""
        steps_per_day = self.settings["steps_per_day"]
        day = steps_per_day if steps_per_day > 1 else DAYS_A_WEEK
        longest = max(min(length // 2, LONGEST_PERIOD), 2)
        return next((period for period in range(min(day, longest), 1, -1) if day % period == 0), longest)


def trend_and_season(
    series: np.ndarray, period: int, span: int, robust: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """STL of contiguous (length, windows). `span` counts cycles, and is odd.

    `robust` adds the outer loop, which weighs down the points that the last pass left far from the fit.
    """
    length, box = len(series), np.full(period, 1 / period)
    # Moving averages of `period`, `period` and 3 points in one: length + 2 period points -> length.
    taps = np.convolve(np.convolve(box, box), np.full(3, 1 / 3))
    average, low_pass = even_filter(taps, 0, len(taps), np.arange(length)), loess(length, (period + 1) | 1)
    trend_span = ceil(1.5 * period / (1 - 1.5 / span)) | 1
    trend, weights = np.zeros_like(series), np.ones_like(series)
    for reweighings_left in range(REWEIGHINGS if robust else 0, -1, -1):
        smooth_cycles, smooth_trend = (
            _weighted_loess(weights, *shape) if robust else loess(length, *shape)
            for shape in ((span, period), (trend_span, 1))
        )
        for _ in range(ROBUST_PASSES if robust else PASSES):
            cycles = smooth_cycles(np.subtract(series, trend, out=trend))
            season = low_pass(average(cycles))
            np.subtract(cycles[period:-period], season, out=season)
            trend = smooth_trend(np.subtract(series, season, out=trend))
        if reweighings_left:
            weights = _bisquare(np.abs(series - (trend + season)))
    return trend, season


def _weighted_loess(weights: np.ndarray, span: int, period: int) -> Callable[[np.ndarray], np.ndarray]:
    """Loess with robustness weights (length, windows), from the filters of its three moments.

    Each window has weights of its own, yet a weighted line needs only five sums, and each is a fixed filter.
    """
    sums = [loess(len(weights), span, period, moment) for moment in range(3)]
    total, first, second = (each(weights) for each in sums)
    total[total <= 0] = np.nan
    centre = first / total
    variance = second / total - centre**2
    sloped = variance > (0.001 * (sums[0].layout[:, 3:] - 1)) ** 2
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
