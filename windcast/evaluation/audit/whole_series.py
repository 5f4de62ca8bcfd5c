"""The leak of decomposing before splitting: a model fitted on the components of the whole series.

This is the only code that decomposes anything but a past window.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from windcast.config import Recipe
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.errors import ConfigError
from windcast.features.builder import InputBuilder
from windcast.features.components import CELLS_AT_ONCE, Components

Power = Callable[[AsOf, int], np.ndarray]


def require_auditable(recipe: Recipe) -> None:
    if recipe.member_recipes():
        lack = "" if recipe.decomposition.enabled else ", and has no decomposition"
        raise ConfigError(
            f"The recipe {recipe.name} is a blend{lack}. An audit takes a recipe without members, such as"
            " tpe-vmd-tft or bo-lstm."
        )
    if not recipe.decomposition.enabled:
        raise ConfigError(
            f"The recipe {recipe.name} has no decomposition to audit. Choose one that has, such as"
            " tpe-vmd-tft, or add --set decomposition.method=vmd. To audit measured inputs alone, the farm"
            " file needs measurements.columns, and the recipe must pick among them, as bo-lstm does or"
            " --set 'features.covariates=[wind_speed]'."
        )


def whole_series_builder(everything: FarmData, *arguments: Any) -> InputBuilder:
    """The input builder of these arguments, whose components are those of the station's whole series."""
    builder = InputBuilder(*arguments)
    series = everything.series_of(builder.station)
    every_step = builder.view(everything, np.arange(series.start, series.stop) + 1)
    builder.components = _WholeSeries(builder.recipe, every_step)
    return builder


class _WholeSeries(Components):
    """Gives each origin its slice of one decomposition of everything."""

    def __init__(self, recipe: Recipe, every_step: AsOf) -> None:
        super().__init__(recipe, every_step.grid)
        # STL and MSTL choose their periods by the length that they are given; keep those of a window.
        settings = self.decomposer.settings
        for key in settings.keys() & {"period", "periods"}:
            settings[key] = getattr(self.decomposer, key)(self.window)
        self.every_step, self.lookback = every_step, recipe.features.lookback
        self.values: np.ndarray | None = None  # (steps, C), once the builder has learned its outlier limits

    def tails(self, view: AsOf, keep: int, power: Power) -> np.ndarray:
        if self.values is None:
            self.values = self._decomposed(power)
        positions = view.origins[:, None] - self.every_step.origins[0] + np.arange(1 - keep, 1)
        return self.values[positions.clip(0, len(self.values) - 1)]

    def _decomposed(self, power: Power) -> np.ndarray:
        steps = np.arange(len(self.every_step))
        blocks = np.array_split(steps, -(-len(steps) * self.lookback // CELLS_AT_ONCE))
        series = np.concatenate([power(self.every_step.rows(rows), self.lookback)[:, -1] for rows in blocks])
        padded = np.pad(np.nan_to_num(series), (max(0, self.window - len(series)), 0), mode="edge")
        # In one piece: VMD would give each of several its own frequencies, and so understate the leak.
        return self.decomposer.tails(padded[None], len(series))[0].T
