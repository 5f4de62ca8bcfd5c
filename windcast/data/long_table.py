"""Measurements, weather runs and notices in one table, as the registered model takes them."""

from collections.abc import Sequence

import pandas as pd

from windcast.config import Farm, Recipe
from windcast.config.availability import AMOUNTS
from windcast.config.grid import Grid
from windcast.data.readings import Readings, live_origin
from windcast.errors import DataError
from windcast.notices.notices import COLUMNS as NOTICE_COLUMNS
from windcast.reading.context import ALL_STATIONS, KEYS

_TIMES = ("time", "issue_time", "origin", "received", "known_at", "replaced_at", "end")
OWN_SPAN = pd.Timedelta(days=33)  # a station's recent bias, and its outages, are read from about a month
WEATHER_MARGIN = 24  # features read the wind this many hours, or longer steps, around the horizon


def table_from_readings(readings: Readings) -> pd.DataFrame:
    """The readings as one table, with times as ISO text, which survives JSON."""
    weather = readings.weather
    if weather is not None:  # a reanalysis has no issue time, but only that tells its rows from measurements
        weather = weather.assign(issue_time=weather["issue_time"].fillna(weather["time"]))
    notices = None if readings.notices is None else readings.notices.rename(columns={"start": "time"})
    table = pd.concat([readings.measurements, weather, notices], ignore_index=True)
    for name in table.select_dtypes("datetimetz"):
        # pandas is five times quicker in this format than in any other.
        spaced = table[name].dt.tz_convert(None).dt.strftime("%Y-%m-%d %H:%M:%S")
        table[name] = spaced.str.replace(" ", "T") + "Z"
    return table


def example_table(
    farm: Farm,
    recipe: Recipe,
    readings: Readings,
    station: str,
    neighbours: Sequence[str] = (),
    window: int = 0,
) -> pd.DataFrame:
    """The input for the station's newest origin: its and its neighbours' windows, and the weather runs."""
    grid = Grid(farm)
    origin = live_origin(farm, readings, [station], None)
    cleaning_span = recipe.cleaning.frozen_after + recipe.cleaning.max_gap
    since = own_since = (
        grid.instant(origin - max(window, recipe.longest_window))
        - readings.delay(farm)
        - readings.interval
        - cleaning_span
    )
    weather = readings.weather
    if weather is not None:
        own_since = min(since, grid.instant(origin) - OWN_SPAN)
        margin = WEATHER_MARGIN * max(1, grid.steps_per_day // 24)
        weather = weather[weather["time"] <= grid.instant(origin + grid.leads + margin)]
        is_own = weather["station"].isin([station, ALL_STATIONS]) & (weather["time"] >= own_since)
        weather = weather[is_own | (weather["time"] >= min(since, grid.instant(origin - margin)))]
    notices = readings.notices
    if notices is not None:
        notices = notices[notices["station"].isin([station, *neighbours]) & ~(notices["end"] < own_since)]
    rows = readings.measurements
    is_own = (rows["station"] == station) & (rows["time"] >= own_since)
    rows = rows[is_own | (rows["station"].isin(neighbours) & (rows["time"] >= since))]
    recent = Readings(rows, readings.interval, weather, notices=notices)
    return table_from_readings(recent.known_at(farm, grid.instant(origin)))


def readings_from_table(
    table: pd.DataFrame, farm: Farm, station: str, interval: pd.Timedelta
) -> tuple[Readings, pd.Timestamp | None]:
    """The readings, and the origin if the table names one. Times without an offset are UTC."""
    for column in ("time", "power"):
        if column not in table:
            raise DataError(f"The model's input has no column {column!r}. It needs 'time' and 'power'.")
    measured = ["power", *farm.measurements.columns, *farm.measurements.restrictions]
    forecast = _weather_columns(table, farm)
    # A farm's own variable may have the name of one of the other columns, and is then a number.
    numbers = dict.fromkeys(measured + forecast, float)
    has_notices = "known_at" in table and "known_at" not in numbers
    if has_notices:
        numbers |= dict.fromkeys(AMOUNTS, float)
    table = table.reindex(columns=list({"station", "source", "asset", *_TIMES, *numbers}))
    try:
        for name in _TIMES:
            if name not in numbers:
                table[name] = pd.to_datetime(table[name], utc=True, format="ISO8601").dt.as_unit("us")
        table = table.astype(numbers)
    except (ValueError, TypeError) as error:
        raise DataError(f"The model's input needs ISO times and plain numbers: {error}") from None
    if table["time"].hasnans:
        raise DataError("The model's input has a row without a time.")
    table["station"] = table["station"].astype(object).fillna(station).astype(str)
    is_weather = table["issue_time"].notna()
    is_notice = table["known_at"].notna() & has_notices
    measurements = _ordered(table[~is_weather & ~is_notice], ["station", "time"], measured)
    weather = notices = None
    if farm.weather_sources and is_weather.any():
        weather = _weather(table[is_weather], farm, forecast)
    if is_notice.any():
        notices = table[is_notice].rename(columns={"time": "start"}).filter(NOTICE_COLUMNS)
        # Without a name, each notice is of an asset of its own.
        notices["asset"] = notices["asset"].astype(object).where(pd.notna, notices.index.astype(str))
    origin = max(table["origin"].dropna(), default=None)
    return Readings(measurements, interval, weather, notices=notices), origin


def _weather_columns(table: pd.DataFrame, farm: Farm) -> list[str]:
    """The columns that the farm file lists, and those that grids, services and a hub height bring."""
    listed = [source.columns for source in farm.weather_sources]
    if "issue_time" in table and (farm.site or "speed_spread" in table or not all(listed)):
        given = table.dropna(subset="issue_time").dropna(axis=1, how="all")
        listed.append(given.drop(columns=["station", "source", *_TIMES], errors="ignore"))
    return list(dict.fromkeys(name for names in listed for name in names))


def _weather(rows: pd.DataFrame, farm: Farm, variables: list[str]) -> pd.DataFrame:
    is_reanalysis = {source.name: source.reanalysis for source in farm.weather_sources}
    keys = ["source", *KEYS]
    if len(is_reanalysis) == 1:
        keys = KEYS
        rows["source"] = farm.weather_sources[0].name
    if not rows["source"].isin(is_reanalysis).all():
        raise DataError(
            f"Each weather row of the model's input needs a 'source': {', '.join(is_reanalysis)}."
        )
    rows["issue_time"] = rows["issue_time"].mask(rows["source"].map(is_reanalysis))
    if "received" not in variables and rows["received"].count():
        variables = [*variables, "received"]
    return _ordered(rows, keys, variables)


def _ordered(rows: pd.DataFrame, keys: list[str], values: list[str]) -> pd.DataFrame:
    """These columns, sorted by the keys, with one row for each."""
    rows = rows[keys + values].drop_duplicates().sort_values(keys)
    twice = rows["time"][rows.duplicated(keys)]
    if len(twice):
        raise DataError(f"The model's input has two different rows for {twice.iloc[0]}.")
    return rows
