"""What is taken from a file: its fields, at the points around the sites."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from windcast.config.weather import Site, WeatherSource
from windcast.findings import Finding
from windcast.weather.grids.points import Choice

ISSUE, TIME, MEMBER, VARIABLE = range(4)


@dataclass(frozen=True)
class Request:
    source: WeatherSource
    sites: Mapping[str, Site | None]  # by station


@dataclass(frozen=True)
class Extract:
    """The fields of one grid. Wind components are as in the file, since the other may be in another."""

    choice: Choice
    names: list[str]  # of the variables, as windcast calls them
    keys: (
        np.ndarray
    )  # (fields, 4) int64: issue (or UNKNOWN) and time in microseconds, member, place in `names`
    values: np.ndarray  # (fields, points), in SI units
    rotation: list[float] | None = None  # (points,) radians, where components follow the grid's axes
    is_analysis: bool = False
    reanalysis_mark: str = ""  # what shows that the file is a reanalysis, if anything does
    findings: list[Finding] = field(default_factory=list)
