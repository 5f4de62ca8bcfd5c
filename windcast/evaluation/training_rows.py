"""Forecasts of the rows that a model was fitted on, which show how much it overfits."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from windcast.data.dataset import FarmData
from windcast.data.periods import split_periods, usable_origins
from windcast.errors import TooLittleDataError
from windcast.forecasting.farm_table import farm_table
from windcast.forecasting.forecaster import Forecaster

MOST_ROWS = 5000  # of all stations


def training_forecasts(data: FarmData, forecasters: Mapping[str, Forecaster], name: str) -> pd.DataFrame:
    """A backtest table, on a sample of the scheduled origins whose horizon lies in the training period."""
    most = max(1, MOST_ROWS // (data.grid.leads * len(forecasters)))
    origins = {}
    for station, forecaster in forecasters.items():
        group = list(forecasters) if forecaster.recipe.scope == "farm" else [station]
        try:
            periods = split_periods(data, group, forecaster.recipe, forecaster.fitted_until)
        except TooLittleDataError:  # it started without history
            continue
        scheduled = data.grid.scheduled(periods.train, periods.validation - data.grid.leads + 1)
        usable = usable_origins(data, station, scheduled, periods.validation, 1, False)
        if len(usable):
            origins[station] = np.sort(np.random.default_rng(0).permutation(usable)[:most])
    trained = {station: forecasters[station] for station in origins}
    return farm_table(data, trained, origins, name) if trained else pd.DataFrame()
