"""What all steps of reading weather share: the context, the keys of a row, and the sites that it serves."""

from collections.abc import Iterator, Mapping

import pandas as pd

from windcast.config import Farm
from windcast.config.weather import Site, WeatherSource
from windcast.reading.context import ALL_STATIONS, Context

Sites = Mapping[str, Site | None]


class WeatherContext(Context):
    source: WeatherSource


def sites_of(farm: Farm, station: str = ALL_STATIONS) -> Sites:
    """The sites that a station's weather serves, by station. Weather for all stations serves every site."""
    if station == ALL_STATIONS and isinstance(farm.site, dict) and farm.site:
        return farm.site
    return {station: farm.site_of(station)}


def rows_by_source(farm: Farm, weather: pd.DataFrame) -> Iterator[tuple[WeatherSource, pd.DataFrame]]:
    """Each of the farm's sources, with its rows of the weather."""
    for source in farm.weather_sources:
        yield source, weather[weather["source"] == source.name] if "source" in weather else weather
