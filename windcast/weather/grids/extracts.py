"""What is asked of a gridded file, and what is taken from it: its fields, at the points around the sites."""

from typing import TypedDict

import numpy as np

from windcast.config.weather import WeatherSource
from windcast.weather.points import Choice, Sites, choose_points


class Request:
    def __init__(self, source: WeatherSource, sites: Sites) -> None:
        self.source, self.sites = source, sites
        self._choices: dict[int, Choice] = {}
        self.variables: dict[
            tuple, tuple[list[str], str]
        ] = {}  # the names and unit of each kind of GRIB field

    def points(self, latitude: np.ndarray, longitude: np.ndarray) -> Choice:
        """The points around the sites. An archive repeats its grid, so each is searched once."""
        grid = hash(latitude.tobytes() + longitude.tobytes())
        if grid not in self._choices:
            self._choices[grid] = choose_points(latitude, longitude, self.sites, self.source.points)
        return self._choices[grid]


class Extract(TypedDict):
    """The fields of one grid, flat enough for Parquet. A component's partner may be in another file."""

    choice: str  # as JSON
    names: list[str]  # (fields,) their variables, as windcast calls them
    keys: np.ndarray  # (fields * 3,) int64: issue and time in microseconds or as NaT, and member
    values: np.ndarray  # (fields * points,) float32, in SI units
    is_analysis: bool
    reanalysis_mark: str  # what shows that the file is a reanalysis, if anything does
    doubts: list[str]  # what the file leaves open, each with the key that settles it
