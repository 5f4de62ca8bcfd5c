"""Reads a farm's weather, of whatever kind: one row for each source, station, run and time."""

import pandas as pd

from windcast.config import Farm
from windcast.config.references import ReferenceInput
from windcast.config.weather import WeatherSource
from windcast.errors import InputError
from windcast.findings import degraded
from windcast.reading.context import Forecasts
from windcast.reading.references import read_reference
from windcast.weather.context import WeatherContext
from windcast.weather.grids.files import read_grids
from windcast.weather.hub_height import with_hub_wind
from windcast.weather.open_meteo.archive import read_archive
from windcast.weather.rows import read_tables
from windcast.weather.screening import without_bad_runs


def read_weather(farm: Farm, live: bool = False) -> Forecasts | None:
    """All sources in one frame. Unless `weather` is the only one, the column `source` tells them apart.

    A source that cannot be read costs only itself, so long as another can.
    """
    if not farm.weather_sources:
        return None
    frames = []
    findings = []
    failures = []
    for source in farm.weather_sources:
        try:
            frame, found = read_source(farm, source, live)
        except (InputError, OSError) as error:
            failures.append(error)
            text = f"The weather source {source.name!r} cannot be read, so it is not used: {error}"
            findings.append(degraded("unread_weather", text))
            continue
        if farm.weather_sources != [farm.weather]:
            frame.insert(3, "source", source.name)
        frames.append(frame)
        findings += found
    if not frames:
        raise failures[0]
    return Forecasts(pd.concat(frames, ignore_index=True), findings)


def read_source(farm: Farm, source: WeatherSource, live: bool = False) -> Forecasts:
    """One source's sound runs, with the wind at hub height."""
    if isinstance(source, ReferenceInput):
        return read_reference(farm, source.reference, live=live)
    context = WeatherContext(
        farm, source, "weather" if source is farm.weather else f"weather.{source.name}", live
    )
    read = read_archive if source.open_meteo else read_grids if source.gridded else read_tables
    frame = read(context)
    if source.reanalysis:  # it is one series without runs, in which the last row for a time counts
        frame = frame.drop_duplicates(["station", "time"], keep="last")
        frame = frame.sort_values(["station", "time"], ignore_index=True)
        frame["issue_time"] = pd.Series(dtype=frame["time"].dtype)
    return Forecasts(with_hub_wind(without_bad_runs(frame, context), context), context.findings)
