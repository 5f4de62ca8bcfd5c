"""Chooses a decomposition's settings by least permutation entropy, on the training period only."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from windcast.config import Recipe
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.data.periods import Periods
from windcast.decomposition import make_decomposer, mode_entropy
from windcast.optimizers.search import Report

WINDOWS = 64


@dataclass(frozen=True)
class ModeEntropy:
    method: str
    settings: dict[str, Any]
    steps_per_day: int
    windows: np.ndarray

    @classmethod
    def on_training_period(
        cls, data: FarmData, stations: list[str], recipe: Recipe, periods: Periods
    ) -> "ModeEntropy":
        section, windows = recipe.decomposition, []
        for station in stations:
            view = AsOf(
                data, station, np.arange(periods.train + 1, periods.validation + 1), recipe.cleaning.fill
            )
            whole = np.flatnonzero(view.unbroken_steps >= min(section.window, view.unbroken_steps.max()))
            spread = whole[np.linspace(0, len(whole) - 1, max(1, WINDOWS // len(stations))).astype(int)]
            windows.append(np.nan_to_num(view.rows(spread).past("power", section.window)))
        return cls(section.method, section.settings, data.grid.steps_per_day, np.concatenate(windows))

    def __call__(self, values: dict[str, Any], report: Report) -> float:
        return mode_entropy(
            make_decomposer(self.method, self.settings | values, self.steps_per_day), self.windows
        )
