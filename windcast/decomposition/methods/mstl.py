"""STL for several seasons, with the defaults of statsmodels.

It is additive, with five passes and seasonal smoothers of 11, 15, ... cycles. Without robustness weights
every smoother is a fixed filter, so for windows of up to 512 points the whole method is reduced to one
matrix.

Source: Bandara, Hyndman and Bergmeir (2021), MSTL: a seasonal-trend decomposition algorithm for time series
with multiple seasonal patterns, arXiv:2107.13462.
"""

import threading
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator

from windcast._support.batches import batches
from windcast.config.strict import Strict, parse
from windcast.decomposition.base import Decomposer
from windcast.decomposition.seasonal import (
    DAYS_A_WEEK,
    LONGEST_PERIOD,
    Filter,
    Period,
    SeasonalDecomposer,
    even_filter,
    trend_and_season,
)

# Up to this length the method is applied as one matrix, which is quick to find and has far fewer weights.
LONGEST_MATRIX = 512
_BUILDING = threading.Lock()


class Settings(Strict):
    periods: list[Period] | None = Field(default=None, min_length=1, max_length=8)
    """Up to eight, in steps; each must fit the window twice. By default STL's daily period and as many days,
    up to seven, as fit three times: 24 and 72 for 256 hours. If none do, half of the daily period is added:
    48 and 96 for 256 quarter-hours."""

    @field_validator("periods")
    @classmethod
    def _ascending(cls, periods: list[int] | None) -> list[int] | None:
        if periods and len(set(periods)) < len(periods):
            raise ValueError("a period is listed twice. List each once.")
        return periods and sorted(periods)


class SeasonsAndTrend(SeasonalDecomposer):
    def periods(self, length: int) -> tuple[int, ...]:
        """The given periods; else a day and as many days as fit, up to a week; else a day and its half."""
        if given := self.settings["periods"]:
            return tuple(given)
        day = self.daily_period(length)
        # A line through only two cycles fits them exactly, and would take all noise into the season.
        days = min(min(length // 3, LONGEST_PERIOD) // day, DAYS_A_WEEK)
        if days > 1:
            return day, days * day
        return (day // 2, day) if day >= 4 else (2, 4)

    def extract(self, windows: np.ndarray) -> np.ndarray:
        count, length = windows.shape
        series, periods = windows.T.copy(), self.periods(length)
        if length > LONGEST_MATRIX:
            return _components(series, periods).transpose(2, 0, 1)
        with _BUILDING:  # or each thread would find the matrix for itself
            apply = _as_matrix(length, periods)
        return apply(series).reshape(-1, length, count).transpose(2, 0, 1)


def _components(series: np.ndarray, periods: tuple[int, ...]) -> np.ndarray:
    """(length, windows) -> (1 + seasons, length, windows), the trend first."""
    parts = np.zeros((1 + len(periods), *series.shape))
    rest = series.copy()
    for _ in range(min(len(periods), 2)):
        for place, period in enumerate(periods, start=1):
            rest += parts[place]
            parts[0], parts[place] = trend_and_season(rest, period, span=7 + 4 * place)
            rest -= parts[place]
    return parts


@lru_cache(maxsize=4)
def _as_matrix(length: int, periods: tuple[int, ...]) -> Filter:
    """The whole method as one matrix. It is linear, so the columns are its responses to single impulses."""
    impulses = np.eye(length)
    responses = [_components(impulses[:, part], periods) for part in batches(length, 64)]
    matrix = np.concatenate(responses, axis=2).ravel()
    return even_filter(matrix, np.arange(0, len(matrix), length), length, 0)


def build(settings: Settings, steps_per_day: int) -> Decomposer:
    seasons = [f"season_{period}" for period in settings.periods or ("short", "long")]
    return SeasonsAndTrend("mstl", settings, steps_per_day, seasons)


def mstl(
    windows: ArrayLike,
    periods: Sequence[int] | None = None,
    *,
    steps_per_day: int = 24,
    threads: int | None = None,
) -> np.ndarray:
    """(n, length) -> (n, len(periods) + 2, length): trend, seasons from short to long, residual."""
    return build(parse(Settings, {"periods": periods}, "mstl"), steps_per_day)(windows, threads)
