"""Recognises the variables of weather files, their heights and their units."""

import re
from collections.abc import Mapping
from typing import TypedDict

import numpy as np

from windcast.config.columns import kind_of
from windcast.config.weather import WeatherSource
from windcast.errors import DataError
from windcast.reading.units import in_standard_unit
from windcast.weather.points import Choice, Sites, choose_points

HIGHEST_WIND = 350  # metres; u850 and u500 are at pressure levels
SCREEN_HEIGHT = 2
REANALYSES = re.compile(r"(?i)(?<![a-z])(era[-_ ]?(5|interim)|merra|cerra|re-?analysis)")
STATISTICS = (
    "es",
    "ses",
    "taes",
    "ep",
    "fp",
    "pb",
    "efi",
    "sot",
    "ef",
    "ea",
)  # ECMWF's types of spread, probability and error
# For each kind, its standard names; and its usual names in lower case, without their height and punctuation.
_STANDARD_NAMES = {
    "u": "(grid_)?eastward_wind|x_wind",
    "v": "(grid_)?northward_wind|y_wind",
    "wind_speed": "wind_speed",
    "wind_direction": "wind_from_direction",
    "temperature": "air_temperature",
    "pressure": "surface_air_pressure",
    "humidity": "relative_humidity",
    "air_density": "air_density",
}
_NAMES = {
    "u": "u|ugrd|uwind|windu|xwind|eastwardwind|ucomponentofwind|winducomponent",
    "v": "v|vgrd|vwind|windv|ywind|northwardwind|vcomponentofwind|windvcomponent",
    "wind_speed": "si|ws|wind|wspd|windspeed",
    "wind_direction": "wd|wdir|winddir|winddirection|windfromdirection",
    "temperature": "t|tmp|temperature|airtemperature",
    "pressure": "sp|ps|pressurface|pressuresurface|surfacepressure|surfaceairpressure",
    "humidity": "r|rh|relhum|relativehumidity",
}
_HEIGHT_IN_NAME = re.compile(r"(\d+)(?:m(?![a-z])|maboveground|$|(?=[a-z]+$)(?!m))")
_HEIGHT_IN_TEXT = re.compile(r"(?<![\d.])(\d+)[ -]?(?:m|met(?:re|er)s?)\b")
_NOT_THE_VALUE = re.compile(
    r"gust|\d ?(?:hpa|mb)\b|\b(?:max|min|maximum|minimum|neutral"
    r"|percentile|quantile|probability|spread|error|(standard_)?deviation)\b"
)
_FACTORS = {
    "pressure": {"hpa": 100.0, "mb": 100.0, "mbar": 100.0, "millibars": 100.0, "kpa": 1000.0},
    "humidity": {"1": 100.0, "(0-1)": 100.0, "fraction": 100.0},
}
_METRES_A_SECOND = re.compile(r"(m|met(re|er)s?)(/s|persecond|/sec(ond)?|s-1|second-1|ps)")


def kind_and_height(name: str, attributes: Mapping[str, object]) -> tuple[str | None, int | None]:
    """What a variable is, and the height that its name or description gives. None for one of no use."""
    lower = name.lower().removesuffix("_height_above_ground")
    described = " ".join(
        str(attributes.get(key, "")) for key in ("level", "long_name", "cell_methods")
    ).lower()
    stem = re.sub(r"[^a-z]", "", _HEIGHT_IN_NAME.sub("", lower))
    by_name = _kind_of(stem, _NAMES)
    kind = _kind_of(str(attributes.get("standard_name")), _STANDARD_NAMES) or by_name
    is_statistic = attributes.get("GRIB_dataType") in STATISTICS
    if not kind or is_statistic or _NOT_THE_VALUE.search(f"{lower.replace('_', ' ')} {described}"):
        return None, None
    # In a name that is not known, such as var165, only a number of metres is a height.
    in_name = _HEIGHT_IN_NAME.search(lower) if by_name else re.search(r"(\d+)m(?![a-z])", lower)
    in_attribute = re.fullmatch(r"(\d+)(\.0)? ?m?", str(attributes.get("height", "")))
    height = in_name or in_attribute or _HEIGHT_IN_TEXT.search(described)
    return kind, int(height[1]) if height else None


def _kind_of(name: str, patterns: dict[str, str]) -> str | None:
    return next((kind for kind, pattern in patterns.items() if re.fullmatch(pattern, name)), None)


def name_at(kind: str | None, height: float | None) -> list[str]:
    """windcast's name for a variable at a height in metres; none where that height is of no use."""
    if kind not in ("u", "v", "wind_speed", "wind_direction"):
        return [kind] if kind and (height is None or is_at(kind, height)) else []
    if height is None:
        return [kind] if "wind" in kind else []
    return [f"{kind}{'_' * ('wind' in kind)}{round(height)}"] if 1 <= height <= HIGHEST_WIND else []


def stated_names(columns: Mapping[str, str], *spellings: str) -> list[str]:
    """The names that the farm file's `columns` give to a variable of the file."""
    return [name for name, variable in columns.items() if variable in spellings]


def is_at(name: str, height: float) -> bool:
    """Whether a name such as u100 asks for this level of a variable that has several."""
    stated = re.search(r"\d+$", name)
    if stated:
        return abs(int(stated[0]) - height) <= 0.5
    # At no height, a temperature is the ground's.
    lowest = 1 if name in ("temperature", "humidity") else 0
    return lowest <= height <= (HIGHEST_WIND if name == "air_density" else SCREEN_HEIGHT)


def in_si_units(name: str, values: np.ndarray, unit: str) -> np.ndarray:
    """Wind in m/s and degrees, temperature in kelvin, pressure in pascal, humidity in per cent."""
    kind, plain = kind_of(name), re.sub(r"[ _*^.]", "", unit.lower())
    if kind in ("wind_speed", "wind_component") and plain and not _METRES_A_SECOND.fullmatch(plain):
        spelled = {"kmh-1": "km/h", "kmhr-1": "km/h", "km/hr": "km/h", "knot": "knots"}.get(plain, plain)
        values, known = in_standard_unit(name, values, spelled)
        if not known:
            raise DataError(f"its {name} is in {unit!r}. Convert it to m/s, km/h, knots or mph.")
    if kind == "wind_direction" and plain.startswith("rad"):
        return np.degrees(values)
    if kind == "temperature" and (
        scale := re.fullmatch(r"(?:°|deg(?:rees?)?)?(c|celsius|f|fahrenheit)", plain)
    ):
        return (values if scale[1].startswith("c") else (values - 32) / 1.8) + 273.15
    return values * _FACTORS.get(kind, {}).get(plain, 1.0)


class Selection:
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
