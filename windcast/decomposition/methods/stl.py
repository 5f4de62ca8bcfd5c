"""Seasonal-trend decomposition by loess (Cleveland et al., 1990), with the defaults of statsmodels."""

import numpy as np
from numpy.typing import ArrayLike

from windcast.config.strict import Strict, parse
from windcast.decomposition.base import Decomposer
from windcast.decomposition.seasonal import (
    Period,
    SeasonalDecomposer,
    check_period,
    daily_period,
    trend_and_season,
)
from windcast.decomposition.windows import check_count

SEASON_SPAN = 7


class Settings(Strict):
    period: Period | None = None


class SeasonAndTrend(SeasonalDecomposer):
    def __init__(self, settings: Settings, steps_per_day: int) -> None:
        check_count("steps_per_day", steps_per_day, least=0)
        described = {"period": settings.period, "steps_per_day": int(steps_per_day)}
        super().__init__("stl", described, ["trend", "season"])
        self._period, self._steps_per_day = settings.period, steps_per_day

    def period(self, length: int) -> int:
        return self._period or daily_period(length, self._steps_per_day)

    def check_length(self, length: int) -> None:
        check_period(self.period(length), length)

    def extract(self, windows: np.ndarray) -> np.ndarray:
        parts = trend_and_season(windows.T.copy(), self.period(windows.shape[1]), SEASON_SPAN)
        return np.stack(parts).transpose(2, 0, 1)


def build(settings: Settings, steps_per_day: int) -> Decomposer:
    return SeasonAndTrend(settings, steps_per_day)


def stl(
    windows: ArrayLike, period: int | None = None, *, steps_per_day: int = 24, threads: int | None = None
) -> np.ndarray:
    """(n, length) -> (n, 3, length): trend, season, residual. The period is a day unless given."""
    return SeasonAndTrend(parse(Settings, {"period": period}, "stl"), steps_per_day)(windows, threads)
