"""Measurements, weather runs and notices in one table, as the registered model takes them."""

from collections.abc import Sequence

import pandas as pd

from windcast.config import Farm, Recipe
from windcast.config.availability import AMOUNTS
from windcast.config.grid import Grid
from windcast.data.dataset import ALL_STATIONS
from windcast.data.readings import Readings, live_origin
from windcast.errors import DataError
from windcast.notices import notices as notice_table

_TIMES = ("time", "issue_time", "origin", "received", "known_at", "replaced_at", "end")
OWN_SPAN = pd.Timedelta(days=33)  # a station's recent bias, and its outages, are read from about a month
WEATHER_MARGIN = 24  # features read the wind this many hours, or longer steps, around the horizon


def table_from_readings(readings: Readings) -> pd.DataFrame:
    """With times as ISO text, which survives JSON."""
    tables = [readings.measurements]
    if readings.weather is not None:
        # A reanalysis has no issue time, but only that tells its rows from measurements.
        weather = readings.weather
        tables.append(weather.assign(issue_time=weather["issue_time"].fillna(weather["time"])))
    if readings.notices is not None:
        tables.append(readings.notices.rename(columns={"start": "time"}))
    table = pd.concat(tables, ignore_index=True)
    return table.assign(
        **{name: table[name].dt.strftime("%Y-%m-%dT%H:%M:%SZ") for name in table.select_dtypes("datetimetz")}
    )


def example_table(
    farm: Farm, recipe: Recipe, readings: Readings, station: str, neighbours: Sequence[str] = ()
) -> pd.DataFrame:
    """The input for the station's newest origin: its and its neighbours' windows, and the weather runs."""
    grid = Grid.of(farm)
    origin = live_origin(farm, readings, [station], None)
    since = (
        grid.instant(origin - recipe.longest_window)
        - readings.delay(farm)
        - readings.interval
        - recipe.cleaning.frozen_after
        - recipe.cleaning.max_gap
    )
    rows, weather = readings.measurements, readings.weather
    own_since = since if weather is None else min(since, grid.instant(origin) - OWN_SPAN)
    if weather is not None:
        margin = WEATHER_MARGIN * max(1, grid.steps_per_day // 24)
        first, last = min(since, grid.instant(origin - margin)), grid.instant(origin + grid.leads + margin)
        own = weather["station"].isin([station, ALL_STATIONS]) & weather["time"].between(own_since, last)
        weather = weather[own | weather["time"].between(first, last)]
    stations, notices = [station, *neighbours], readings.notices
    if notices is not None:
        notices = notices[notices["station"].isin(stations) & ~(notices["end"] < own_since)]
    own = (rows["time"] >= own_since) & (rows["station"] == station)
    rows = rows[own | (rows["time"] >= since) & rows["station"].isin(stations)]
    recent = Readings(rows, readings.interval, weather, notices=notices)
    return table_from_readings(recent.known_at(farm, grid.instant(origin)))


def readings_from_table(
    table: pd.DataFrame, farm: Farm, station: str, interval: pd.Timedelta
) -> tuple[Readings, pd.Timestamp | None]:
    """The readings, and the origin if the table names one. Times without an offset are UTC."""
    for column in ("time", "power"):
        if column not in table:
            raise DataError(f"The model's input has no column {column!r}. It needs 'time' and 'power'.")
    named = [*farm.measurements.columns, *farm.measurements.restrictions]
    forecast = _weather_columns(table, farm)
    notice_keys = [*AMOUNTS] if "known_at" in table and "known_at" not in named + forecast else []
    numbers = list(dict.fromkeys(["power", *named, *forecast, *notice_keys]))
    texts = [name for name in ("station", "source", "asset") if name not in numbers]
    stamps = [name for name in _TIMES if name not in numbers]
    table = table.reindex(columns=[*texts, *stamps, *numbers])
    try:
        times = {
            name: pd.to_datetime(table[name], utc=True, format="ISO8601").dt.as_unit("us") for name in stamps
        }
        table = table.assign(**times).astype(dict.fromkeys(numbers, float))
    except (ValueError, TypeError) as error:
        raise DataError(f"The model's input needs ISO times and plain numbers: {error}") from None
    if table["time"].isna().any():
        raise DataError("The model's input has a row without a time.")
    table["station"] = table["station"].astype(object).fillna(station).astype(str)
    is_weather = table["issue_time"].notna()
    is_notice = table["known_at"].notna() if notice_keys else pd.Series(False, table.index)
    measurements = _ordered(table.loc[~is_weather & ~is_notice], ["station", "time"], ["power", *named])
    weather = (
        _weather(table.loc[is_weather], farm, forecast) if farm.weather_sources and is_weather.any() else None
    )
    notices = None
    if is_notice.any():
        rows = table.loc[is_notice].rename(columns={"time": "start"})
        own_asset = pd.Series(rows.index.astype(str), rows.index)
        notices = rows.assign(asset=rows["asset"].astype(object).fillna(own_asset))[
            list(notice_table.COLUMNS)
        ]
    origin = table["origin"].max()
    return Readings(measurements, interval, weather, notices=notices), None if pd.isna(origin) else origin


def _weather_columns(table: pd.DataFrame, farm: Farm) -> list[str]:
    """Those that the farm file lists, and those that grids, services and a hub height bring."""
    listed = [name for source in farm.weather_sources for name in source.columns]
    brings_more = (
        farm.site or "speed_spread" in table or not all(each.columns for each in farm.weather_sources)
    )
    if "issue_time" in table and brings_more:
        given = table[table["issue_time"].notna()].dropna(axis="columns", how="all")
        listed += [name for name in given if name not in ("station", "source", *_TIMES)]
    return list(dict.fromkeys(listed))


def _weather(rows: pd.DataFrame, farm: Farm, variables: list[str]) -> pd.DataFrame:
    sources = {source.name: source for source in farm.weather_sources}
    names = rows["source"] if len(sources) > 1 else pd.Series(next(iter(sources)), rows.index)
    if not names.isin(sources).all():
        raise DataError(f"Each weather row of the model's input needs a 'source': {', '.join(sources)}.")
    reanalyses = [name for name, source in sources.items() if source.reanalysis]
    rows = rows.assign(source=names, issue_time=rows["issue_time"].mask(names.isin(reanalyses)))
    keys = [*(["source"] if len(sources) > 1 else []), "station", "issue_time", "time"]
    arrivals = ["received"] if "received" not in variables and rows["received"].notna().any() else []
    return _ordered(rows, keys, variables + arrivals)


def _ordered(rows: pd.DataFrame, keys: list[str], values: list[str]) -> pd.DataFrame:
    rows = rows[keys + values].drop_duplicates().sort_values(keys)
    if (twice := rows.duplicated(keys)).any():
        raise DataError(f"The model's input has two different rows for {rows.loc[twice, 'time'].iloc[0]}.")
    return rows
