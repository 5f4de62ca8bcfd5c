"""Reads a farm's weather, of whatever kind: one row for each source, station, run and time."""

from typing import NamedTuple

import pandas as pd

from windcast.config.farm import Farm
from windcast.config.references import ReferenceInput
from windcast.config.weather import WeatherSource
from windcast.errors import InputError
from windcast.findings import Finding, degraded
from windcast.reading.references import read_reference
from windcast.weather.context import WeatherContext
from windcast.weather.grids.files import read_grids
from windcast.weather.hub_height import with_hub_wind
from windcast.weather.open_meteo.archive import read_archive
from windcast.weather.rows import read_tables
from windcast.weather.screening import without_bad_runs


class Weather(NamedTuple):
    frame: pd.DataFrame  # station, issue_time (NaT for a reanalysis), time, then the variables
    findings: list[Finding]


def read_weather(farm: Farm, live: bool = False) -> Weather | None:
    """All sources in one frame. Unless `weather` is the only one, the column `source` tells them apart.

    A source that cannot be read costs only itself, so long as another can.
    """
    sources = farm.weather_sources
    if not sources:
        return None
    if sources == [farm.weather]:
        return read_source(farm, sources[0], live)
    frames, findings, failures = [], [], []
    for source in sources:
        try:
            part = read_source(farm, source, live)
        except (InputError, OSError) as error:
            failures.append(error)
            text = f"The weather source {source.name!r} cannot be read, so it is not used: {error}"
            findings.append(degraded("unread_weather", text))
            continue
        part.frame.insert(3, "source", source.name)
        frames.append(part.frame)
        findings += part.findings
    if not frames:
        raise failures[0]
    return Weather(pd.concat(frames, ignore_index=True), findings)


def read_source(farm: Farm, source: WeatherSource, live: bool = False) -> Weather:
    if isinstance(source, ReferenceInput):
        runs = read_reference(farm, source.reference, live=live)
        return Weather(runs.frame, runs.findings)
    section = "weather" if source is farm.weather else f"weather.{source.name}"
    context = WeatherContext(farm, source, section, live)
    read = read_archive if source.open_meteo else read_grids if source.gridded else read_tables
    frame = without_bad_runs(read(context), context)
    return Weather(with_hub_wind(frame, context), context.findings)
