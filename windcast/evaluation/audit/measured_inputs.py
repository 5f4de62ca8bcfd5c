"""The leak of inputs that are measured at the time to forecast, such as that step's wind speed and pitch."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windcast.config import Farm, Recipe
from windcast.config.columns import is_direction
from windcast.data.dataset import FarmData
from windcast.evaluation.audit.twins import fit_twin
from windcast.evaluation.details import MEASURED_INPUTS
from windcast.features.builder import InputBuilder
from windcast.features.groups._base import Channels
from windcast.features.inputs import Inputs
from windcast.features.scaling import fit_scale
from windcast.forecasting.forecaster import Forecaster


def leaked_columns(farm: Farm, recipe: Recipe) -> list[str]:
    """The farm file's columns that the recipe may read. Not power, nor a flag that is derived from it."""
    wanted = recipe.features.covariates if recipe.features.history else []
    return [column for column in farm.measurements.columns if wanted is None or column in wanted]


def measured_input_forecasts(
    data: FarmData,
    honest: Mapping[str, Forecaster],
    until: int,
    origins: np.ndarray,
    cache: Path | None = None,
    ridge: bool = False,
) -> pd.DataFrame:
    """The backtest table of a twin of `honest` that also reads those columns over the horizon."""
    twin = fit_twin(data, honest, until, ridge, partial(_LeakyBuilder, data), cache)
    return twin.table(data, origins, MEASURED_INPUTS)


class _LeakyBuilder(InputBuilder):
    """Gives the measurements as a forecast would be given: as channels of `future`, under their own names."""

    def __init__(self, everything: FarmData, *others: Any) -> None:
        super().__init__(*others)
        self.everything = everything

    def fit(self, data: FarmData, origins: np.ndarray, stop: int) -> None:
        super().fit(data, origins, stop)
        for name, values in self._measured(data, origins).items():
            # One scale on both sides of the origin, as ARIMAX joins the two.
            own = fit_scale(values, self.recipe.features.scaling)
            self.scales["future"][name] = self.scales["past"].get(name, own)

    def inputs(self, data: FarmData, origins: np.ndarray) -> Inputs:
        honest = super().inputs(data, origins)
        leaked = self._scaled("future", self._measured(self.everything, origins))
        future = np.dstack([honest.future, *leaked.values()])
        return replace(honest, future=future, future_names=(*honest.future_names, *leaked))

    def _measured(self, data: FarmData, origins: np.ndarray) -> Channels:
        series, steps = data.series_of(self.station), origins[:, None] + np.arange(data.grid.leads)
        channels: Channels = {}
        for column in leaked_columns(data.farm, self.recipe):
            values = series.at(series.values[column], steps)
            if is_direction(column):
                angle = np.radians(values)
                channels |= {f"{column}_sin": np.sin(angle), f"{column}_cos": np.cos(angle)}
            else:
                channels[column] = values
        return channels
