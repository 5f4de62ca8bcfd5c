"""The forecast table of several stations, with their total if the farm file asks for it."""

from collections.abc import Mapping
from functools import reduce

import numpy as np
import pandas as pd

from windcast.data.dataset import FarmData
from windcast.data.periods import require_distinct_total
from windcast.findings import as_keys
from windcast.forecasting.feeds.guard import FEED_KINDS
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.totals import Total


def farm_table(
    data: FarmData,
    forecasters: Mapping[str, Forecaster],
    origins: Mapping[str, np.ndarray],
    recipe: str | None = None,
) -> pd.DataFrame:
    """Each station's forecasts at its origins. With `recipe`, the table of a backtest.

    The total is that of the given stations, at the origins that they share. One station of several has none.
    Any findings are in `attrs`: those of the last origin, or in a backtest those about broken feeds.
    """
    require_distinct_total(data)
    forecasts = [forecaster.forecast(data, origins[station]) for station, forecaster in forecasters.items()]
    shared = reduce(np.intersect1d, (each.origins for each in forecasts))
    if data.farm.forecast.total and len(shared) and len(forecasts) >= min(2, len(data.series)):
        parts = [
            each.take(np.intersect1d(each.origins, shared, return_indices=True)[1]) for each in forecasts
        ]
        forecasts.append(Total(data, list(forecasters.values())).forecast(parts))
    tables = [each.table(data) if recipe is None else each.scored_table(data, recipe) for each in forecasts]
    findings = [
        found for each in forecasts for found in each.findings if recipe is None or found.kind in FEED_KINDS
    ]
    table = pd.concat(tables, ignore_index=True)
    if findings:
        table.attrs = as_keys(findings)
    return table
