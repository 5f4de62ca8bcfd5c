"""The leak of decomposing before splitting: a model fitted on the components of the whole series.

This is the only code that decomposes anything but a past window.
"""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windcast.config import Recipe
from windcast.config.grid import Grid
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.errors import ConfigError
from windcast.evaluation.audit.twins import fit_twin
from windcast.evaluation.details import FED_LIVE, WHOLE_SERIES
from windcast.features.builder import InputBuilder
from windcast.features.components import CELLS_AT_ONCE, Components
from windcast.forecasting.forecaster import Forecaster

__all__ = ["leaky_forecasts", "require_auditable"]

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


def leaky_forecasts(
    data: FarmData,
    honest: Mapping[str, Forecaster],
    until: int,
    origins: np.ndarray,
    cache: Path | None = None,
    ridge: bool = False,
) -> pd.DataFrame:
    """The backtest table of a twin of `honest`, a group of stations fitted until origin `until`.

    The twin has the same settings, rows and fallbacks, but reads components of all of `data`. It is scored on
    those, and then on the components of each origin's past window, which are all that it could have live.
    """
    require_auditable(next(iter(honest.values())).recipe)
    twin = fit_twin(data, honest, until, ridge, partial(_LeakyBuilder, data))
    claimed = twin.table(data, origins, WHOLE_SERIES)
    for forecaster in twin.forecasters.values():
        builder = forecaster.main.builder
        builder.components = Components(builder.recipe, data.grid, cache)
    return pd.concat([claimed, twin.table(data, origins, FED_LIVE)], ignore_index=True)


class _LeakyBuilder(InputBuilder):
    def __init__(self, data: FarmData, recipe: Recipe, grid: Grid, station: str, *others: Any) -> None:
        super().__init__(recipe, grid, station, *others)
        series = data.series_of(station)
        every_step = self.view(data, np.arange(series.start, series.stop) + 1)
        self.components = _WholeSeries(recipe, grid, every_step)


class _WholeSeries(Components):
    """Gives each origin its slice of one decomposition of everything."""

    def __init__(self, recipe: Recipe, grid: Grid, every_step: AsOf) -> None:
        from windcast.decomposition import make_decomposer

        super().__init__(recipe, grid)
        # STL and MSTL choose their periods by the length that they are given; keep those of a window.
        periods = {
            key: getattr(self.decomposer, key)(self.window)
            for key in ("period", "periods")
            if key in self.decomposer.settings
        }
        section = recipe.decomposition
        self.decomposer = make_decomposer(section.method, section.settings | periods, grid.steps_per_day)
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
