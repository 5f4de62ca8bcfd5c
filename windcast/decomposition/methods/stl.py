"""Seasonal-trend decomposition by loess, with the defaults of statsmodels.

Source: Cleveland, Cleveland, McRae and Terpenning (1990), STL: a seasonal-trend decomposition procedure based
on loess, Journal of Official Statistics 6(1).
"""

import numpy as np
from numpy.typing import ArrayLike

from windcast.config.strict import Strict, parse
from windcast.decomposition.base import Decomposer, check_count
from windcast.decomposition.seasonal import (
    Period,
    SeasonalDecomposer,
    check_period,
    daily_period,
    robust_trend_and_season,
    trend_and_season,
)

SEASON_SPAN = 7


class Settings(Strict):
    period: Period | None = None
    """In steps. By default a day, or the largest whole fraction of one that fits the window twice."""
    robust: bool = False
    """Weigh down outliers, so that they land in the residual. It takes over ten times as long."""


class SeasonAndTrend(SeasonalDecomposer):
    def __init__(self, settings: Settings, steps_per_day: int) -> None:
        check_count("steps_per_day", steps_per_day, least=0)
        described = {
            "period": settings.period,
            "robust": settings.robust,
            "steps_per_day": int(steps_per_day),
        }
        super().__init__("stl", described, ["trend", "season"])
        self._period, self._steps_per_day = settings.period, steps_per_day
        self._split = robust_trend_and_season if settings.robust else trend_and_season

    def period(self, length: int) -> int:
        return self._period or daily_period(length, self._steps_per_day)

    def check_length(self, length: int) -> None:
        check_period(self.period(length), length)

    def extract(self, windows: np.ndarray) -> np.ndarray:
        parts = self._split(windows.T.copy(), self.period(windows.shape[1]), SEASON_SPAN)
        return np.stack(parts).transpose(2, 0, 1)


def build(settings: Settings, steps_per_day: int) -> Decomposer:
    return SeasonAndTrend(settings, steps_per_day)


def stl(
    windows: ArrayLike,
    period: int | None = None,
    *,
    steps_per_day: int = 24,
    robust: bool = False,
    threads: int | None = None,
) -> np.ndarray:
    """(n, length) -> (n, 3, length): trend, season, residual. The period is a day unless given."""
    settings = parse(Settings, {"period": period, "robust": robust}, "stl")
    return SeasonAndTrend(settings, steps_per_day)(windows, threads)
