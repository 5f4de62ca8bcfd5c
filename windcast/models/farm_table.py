"""The forecast table of several stations."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from windcast.data.dataset import FarmData
from windcast.models.forecaster import Forecaster


def farm_table(
    data: FarmData,
    forecasters: Mapping[str, Forecaster],
    origins: Mapping[str, np.ndarray],
    recipe: str | None = None,
) -> pd.DataFrame:
    """Each station's forecasts at its origins. With `recipe`, the table of a backtest."""
    forecasts = [forecaster.forecast(data, origins[station]) for station, forecaster in forecasters.items()]
    tables = [each.table(data) if recipe is None else each.scored_table(data, recipe) for each in forecasts]
    return pd.concat(tables, ignore_index=True)
