"""The leak that the audit measures: a model fitted on the components of the whole series, future included.

This is the only code that decomposes anything but a past window. No recipe key leads here, only forecast
tables leave, and its models refuse to be saved.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from windcast.config import Recipe
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.data.grid import Grid
from windcast.errors import ConfigError, WindcastError
from windcast.evaluation.details import FED_LIVE, WHOLE_SERIES
from windcast.models.base import FitContext
from windcast.models.builder import InputBuilder
from windcast.models.components import CELLS_AT_ONCE, Components
from windcast.models.farm_table import farm_table
from windcast.models.fitting import fit_model, predictors_of
from windcast.models.forecaster import Forecaster
from windcast.models.held_out import held_out_tallies
from windcast.models.periods import split_periods
from windcast.models.predictor import Predictor
from windcast.models.training_set import TrainingSet

__all__ = ["leaky_forecasts", "require_auditable"]

Power = Callable[[AsOf, int], np.ndarray]


def require_auditable(recipe: Recipe) -> None:
    if not recipe.decomposition.enabled:
        raise ConfigError(
            f"The recipe {recipe.name} has no decomposition, so there is no leak to audit. Choose one that"
            " has, such as tpe-vmd-tft, or add --set decomposition.method=vmd."
        )
    if recipe.member_recipes():
        raise ConfigError(f"The recipe {recipe.name} is a blend. An audit takes a recipe without members.")


def leaky_forecasts(
    data: FarmData,
    honest: Mapping[str, Forecaster],
    until: int,
    origins: np.ndarray,
    cache: Path | None = None,
) -> pd.DataFrame:
    """The backtest table of a twin of `honest`, a group of stations fitted until origin `until`.

    The twin has the same settings, rows and standbys, but reads components of all of `data`. It is scored on
    those, and then on the components of each origin's past window, which are all that it could have live.
    """
    stations, recipe = list(honest), next(iter(honest.values())).recipe
    require_auditable(recipe)
    periods = split_periods(data, stations, recipe, until)
    training = TrainingSet(data, stations, recipe, periods, make_builder=partial(_LeakyBuilder, data))
    model = fit_model(training, FitContext())
    twins = {
        station: replace(honest[station], main=_LeakyPredictor(**vars(predictor)))
        for station, predictor in predictors_of(training, model, periods.calibration, periods.stop).items()
    }
    tallies = held_out_tallies(training, twins) if recipe.calibration.enabled else {}
    for station, twin in twins.items():
        twin.held_out = tallies.get(station)
        twin.record = twin.track_record(training.data, periods.calibration, periods.stop)
    if recipe.refit:
        model.refit(training.everything(), FitContext())

    claimed = farm_table(data, twins, dict.fromkeys(twins, origins), recipe.name + WHOLE_SERIES)
    for builder in training.builders.values():
        builder.components = Components(recipe, data.grid, cache)
    live = farm_table(data, twins, dict.fromkeys(twins, origins), recipe.name + FED_LIVE)
    return pd.concat([claimed, live], ignore_index=True)


class _LeakyPredictor(Predictor):
    def save(self, folder: Path) -> NoReturn:
        raise WindcastError("A model that was fitted on whole-series components cannot be saved.")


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
