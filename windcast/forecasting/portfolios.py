"""A portfolio's table, from the forecasts of its farms' stations. Live forecasts and backtests share it."""

from dataclasses import replace

import pandas as pd

from windcast.config import Farm
from windcast.config.operations import POWER_COLUMNS
from windcast.data.dataset import FarmData
from windcast.forecasting.tables import Forecast


def in_megawatts(forecast: Forecast, farm: Farm) -> Forecast:
    return replace(forecast, capacity=forecast.capacity / farm.in_own_unit("1 MW"))


def portfolio_rows(table: pd.DataFrame, farm: Farm, portfolio: Farm) -> pd.DataFrame:
    """The rows of a farm, or of the portfolio itself, with their `farm` and in its unit, zone and stamps."""
    shift = (portfolio.measurements.stamps == "end") - (farm.measurements.stamps == "end")
    rows = table.assign(
        origin=table["origin"].dt.tz_convert(portfolio.timezone),
        time=table["time"].dt.tz_convert(portfolio.timezone) + shift * farm.forecast.step,
    )
    powers = rows.columns.intersection([*POWER_COLUMNS, *farm.forecast.quantile_columns, "actual"])
    rows[powers] /= farm.in_own_unit("1 MW")
    rows.insert(0, "farm", farm.name)
    return rows


def station_rows(table: pd.DataFrame, forecast: Forecast, farm: Farm, book: FarmData) -> pd.DataFrame:
    """A station's `table` as a portfolio has it. Without prices of its own, it bids at those of `book`."""
    rows = portfolio_rows(table, farm, book.farm)
    if book.prices and "bid" not in rows:
        rows["bid"] = in_megawatts(forecast, farm).table(book)["bid"]
    return rows
