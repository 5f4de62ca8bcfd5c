"""`windcast.scenarios`, which is also the command of that name."""

from typing import TYPE_CHECKING

from windcast._support.plain import plain
from windcast.api.arguments import FarmLike, File, OneOrMore, Time, destination, own_farm
from windcast.api.calls import api_call
from windcast.api.forecast import forecast_at

if TYPE_CHECKING:
    import pandas as pd


@api_call()
def scenarios(
    farm_file: FarmLike,
    at: Time | None = None,
    count: int = 100,
    station: OneOrMore[str] = None,
    horizon: str | None = None,
    total: bool = False,
    out: File | None = None,
) -> "pd.DataFrame":
    """Equally likely joint paths of power, through the quantiles of the forecast.

    A scenario is one path for every station, and holds together across leads, stations and farms. The same
    forecast and count always give the same paths. This is a look: to send paths, give a delivery the key
    `scenarios`. The limit is 20 million values: scenarios times stations times leads.

    Args:
        farm_file: The YAML file of a farm or a portfolio.
        at, station, horizon, out: As for `forecast`.
        count: How many scenarios.
        total: Add the sum of each scenario's stations as `total`, and that of each group of a portfolio.

    Returns:
        A row for each `scenario` (from 1), `station` and `time`, with `power` in the farm's unit, and the
        forecast's `origin`, `lead` and `source`. A portfolio's also has `farm`. Its `attrs` are a forecast's.

    Raises:
        InputError: No model is registered yet, or the farm file or an argument is wrong.
        DataError: No station has a model that works, or the data for a baseline.

    Example:
        >>> paths = windcast.scenarios("farm.yaml", at="2024-02-05", count=300)
        >>> paths["scenario"].nunique()
        300
    """
    from windcast.data.writing import write_table

    farm, _ = own_farm(farm_file, horizon)
    out = destination(out, farm)
    live = forecast_at(farm, at, station, total, deliver=False)
    table = live.scenarios(count, total)
    table.attrs = plain(live.summary())
    if out:
        write_table(table, out, is_long=True)
    return table
