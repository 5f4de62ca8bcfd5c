"""Seasonal-trend decomposition by loess, with the defaults of statsmodels.

Source: Cleveland, Cleveland, McRae and Terpenning (1990), STL: a seasonal-trend decomposition procedure based
on loess, Journal of Official Statistics 6(1).
"""

import numpy as np
from numpy.typing import ArrayLike

from windcast.config.strict import Strict, parse
from windcast.decomposition.base import Decomposer
from windcast.decomposition.seasonal import Period, SeasonalDecomposer, trend_and_season

SEASON_SPAN = 7


class Settings(Strict):
    period: Period | None = None
    """In steps. By default a day, or the largest whole fraction of one that fits the window twice."""
    robust: bool = False
    """Weigh down outliers, so that they land in the residual. It takes over ten times as long."""


class SeasonAndTrend(SeasonalDecomposer):
    def periods(self, length: int) -> tuple[int]:
        return (self.settings["period"] or self.daily_period(length),)

    def extract(self, windows: np.ndarray) -> np.ndarray:
        [period] = self.periods(windows.shape[1])
        parts = trend_and_season(windows.T.copy(), period, SEASON_SPAN, self.settings["robust"])
        return np.stack(parts).transpose(2, 0, 1)


def build(settings: Settings, steps_per_day: int) -> Decomposer:
    return SeasonAndTrend("stl", settings, steps_per_day, ["season"])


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
    return build(settings, steps_per_day)(windows, threads)
