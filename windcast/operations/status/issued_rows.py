"""The issued forecasts that count: the last sent of each origin, by a model that had not seen its rows."""

from collections.abc import Sequence

import pandas as pd

from windcast.config import Farm
from windcast.config.forecast import TOTAL
from windcast.config.grid import Grid
from windcast.evaluation.comparison import capacities
from windcast.findings import Finding
from windcast.operations.forecasting import CLOCK_SLACK
from windcast.operations.health import Window
from windcast.operations.issued import issued_between


def last_issued(
    farm: Farm, stations: Sequence[str], window: Window, findings: list[Finding]
) -> dict[str, pd.DataFrame]:
    """By station, and for their total, those that reach into the window, in today's unit."""
    grid = Grid.of(farm)
    table = issued_between(farm, grid.instant(window.start - grid.leads), grid.instant(window.stop), findings)
    if table.empty:
        return {}
    table = table[table["issued_at"] + CLOCK_SLACK >= table["origin"]]  # earlier versions kept trials
    powers = ["power", *farm.forecast.quantile_columns]
    powers += [name for name in ("mean", "possible") if name in table]
    sound = table["out_of_sample"] & (table["step_seconds"] == farm.forecast.step.total_seconds())
    own = table[sound & table["station"].isin(stations)]
    if own.empty:
        return {}
    if farm.forecast.total:
        own = pd.concat([own, _whole_totals(table, own, len(stations))])
    if "undelivered" in own:  # one that could not be sent counts only where no other was
        own = own.sort_values("undelivered", key=lambda failed: ~failed.eq(True), kind="stable")
    own = own.reindex(columns=["station", "origin", "time", "lead", "source", "capacity", *powers])
    own = own.drop_duplicates(["station", "origin", "lead"], keep="last")
    today = own["station"].map(capacities([*stations, *own["station"].unique()], farm))
    own[powers] = own[powers].mul(today / own["capacity"], axis=0)
    return {str(station): rows for station, rows in own.groupby("station")}


def _whole_totals(issued: pd.DataFrame, sound: pd.DataFrame, stations: int) -> pd.DataFrame:
    """The totals that were issued with a `sound` forecast of every station, and their capacity then."""
    keys = ["issued_at", "origin", "lead"]
    capacity = sound.groupby(keys)["capacity"].sum(min_count=stations).dropna()
    return issued[issued["station"] == TOTAL].drop(columns="capacity").join(capacity, on=keys, how="inner")
