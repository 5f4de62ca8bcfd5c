"""Forecasts as arrays, and as the table that users get."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from windcast.data.dataset import FarmData
from windcast.data.truth import actuals
from windcast.models.standby import SOURCES


@dataclass(frozen=True)
class Forecast:
    """One station's forecasts, as shares of capacity."""

    station: str
    origins: np.ndarray  # (n,)
    point: np.ndarray  # (n, leads)
    quantiles: np.ndarray  # (n, leads, the farm's quantiles)
    sources: np.ndarray  # (n, leads) positions in SOURCES

    def table(self, data: FarmData) -> pd.DataFrame:
        grid, capacity = data.grid, data.farm.capacity_of(self.station)
        origin, lead = np.repeat(self.origins, grid.leads), np.tile(np.arange(grid.leads), len(self.origins))
        columns = data.farm.forecast.quantile_columns
        return pd.DataFrame(
            {
                "station": self.station,
                "origin": grid.instants(origin),
                "time": grid.stamps(origin + lead),
                "lead": lead + 1,
                "power": self.point.ravel() * capacity,
                **dict(zip(columns, self.quantiles.reshape(-1, len(columns)).T * capacity, strict=True)),
                "source": np.array(SOURCES)[self.sources.ravel()],
            }
        )

    def scored_table(self, data: FarmData, recipe: str) -> pd.DataFrame:
        """The table of a backtest: with the recipe's name and what was measured."""
        return self.table(data).assign(
            recipe=recipe, actual=actuals(data, self.station, self.origins).ravel()
        )
