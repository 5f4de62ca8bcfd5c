"""Measurements and weather runs in one table, as the registered model takes them."""

from collections.abc import Sequence

import pandas as pd

from windcast.config import Farm, Recipe
from windcast.data.grid import Grid
from windcast.data.readings import Readings, live_origin
from windcast.errors import DataError

_TIMES = ("time", "issue_time", "origin")
WEATHER_MARGIN = 24  # features read the wind this many hours, or longer steps, around the horizon


def table_from_readings(readings: Readings) -> pd.DataFrame:
    """With times as ISO text, which survives JSON."""
    tables = [readings.measurements]
    if readings.weather is not None:
        # A reanalysis has no issue time, but only that tells its rows from measurements.
        weather = readings.weather
        tables.append(weather.assign(issue_time=weather["issue_time"].fillna(weather["time"])))
    table = pd.concat(tables, ignore_index=True)
    return table.assign(
        **{name: table[name].dt.strftime("%Y-%m-%dT%H:%M:%SZ") for name in _TIMES if name in table}
    )


def example_table(
    farm: Farm, recipe: Recipe, readings: Readings, station: str, neighbours: Sequence[str] = ()
) -> pd.DataFrame:
    """The input for the station's newest origin: its and its neighbours' windows, and the weather runs."""
    grid = Grid.of(farm)
    origin = live_origin(farm, readings, [station], None)
    window = max(
        each.decomposition.window if each.decomposition.enabled else each.features.lookback
        for each in (recipe, *recipe.member_recipes().values())
    )
    since = grid.instant(origin - window) - recipe.cleaning.frozen_after - recipe.cleaning.max_gap
    rows, weather = readings.measurements, readings.weather
    if weather is not None:
        margin = WEATHER_MARGIN * max(1, grid.steps_per_day // 24)
        first, last = min(since, grid.instant(origin - margin)), grid.instant(origin + grid.leads + margin)
        weather = weather[weather["time"].between(first, last)]
    recent = Readings(
        rows[(rows["time"] >= since) & rows["station"].isin([station, *neighbours])],
        readings.interval,
        weather,
    )
    return table_from_readings(recent.known_at(farm, grid.instant(origin)))


def readings_from_table(
    table: pd.DataFrame, farm: Farm, station: str, interval: pd.Timedelta
) -> tuple[Readings, pd.Timestamp | None]:
    """The readings, and the origin if the table names one. Times without an offset are UTC."""
    for column in ("time", "power"):
        if column not in table:
            raise DataError(f"The model's input has no column {column!r}. It needs 'time' and 'power'.")
    named = list(farm.measurements.columns)
    forecast = list(farm.weather.columns) if farm.weather else []
    numbers = list(dict.fromkeys(["power", *named, *forecast]))
    table = table.reindex(columns=["station", *_TIMES, *numbers])
    try:
        times = {
            name: pd.to_datetime(table[name], utc=True, format="ISO8601").dt.as_unit("us") for name in _TIMES
        }
        table = table.assign(**times).astype(dict.fromkeys(numbers, float))
    except (ValueError, TypeError) as error:
        raise DataError(f"The model's input needs ISO times and plain numbers: {error}") from None
    if table["time"].isna().any():
        raise DataError("The model's input has a row without a time.")
    table["station"] = table["station"].astype(object).fillna(station).astype(str)
    is_weather = table["issue_time"].notna()
    measurements = _ordered(table.loc[~is_weather], ["station", "time"], ["power", *named])
    weather = None
    if farm.weather and is_weather.any():
        rows = table.loc[is_weather]
        rows = rows.assign(issue_time=rows["issue_time"].mask([farm.weather.reanalysis] * len(rows)))
        weather = _ordered(rows, ["station", "issue_time", "time"], forecast)
    origin = table["origin"].max()
    return Readings(measurements, interval, weather), None if pd.isna(origin) else origin


def _ordered(rows: pd.DataFrame, keys: list[str], values: list[str]) -> pd.DataFrame:
    rows = rows[keys + values].drop_duplicates().sort_values(keys)
    if (twice := rows.duplicated(keys)).any():
        raise DataError(f"The model's input has two different rows for {rows.loc[twice, 'time'].iloc[0]}.")
    return rows
