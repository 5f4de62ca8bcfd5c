"""What is taken from a gridded file, and how its variables, heights and units are recognised."""

import re
from dataclasses import dataclass, field
from typing import TypedDict

import numpy as np

from windcast.config.columns import kind_of
from windcast.config.weather import WeatherSource
from windcast.errors import DataError
from windcast.reading.cells import in_standard_unit
from windcast.weather.points import Choice, Sites, choose_points

HIGHEST_WIND = 350  # metres; u850 and u500 are at pressure levels
SCREEN_HEIGHT = 2
REANALYSES = r"(?i)(?<![a-z])(era[-_ ]?(5|interim)|merra|cerra|re-?analysis)"
STATISTICS = "es|ses|taes|ep|fp|pb|efi|sot|ef|ea"  # ECMWF's types of spread, probability and error
# Each group is a kind of variable. First by its standard names:
_STANDARD_NAMES = """(?x)
    (?P<u> (grid_)?eastward_wind | x_wind)
  | (?P<v> (grid_)?northward_wind | y_wind)
  | (?P<wind_speed> wind_speed)
  | (?P<wind_direction> wind_from_direction)
  | (?P<temperature> air_temperature)
  | (?P<pressure> surface_air_pressure)
  | (?P<humidity> relative_humidity)
  | (?P<air_density> air_density)
"""
# And by its usual names, in lower case and without their height and punctuation:
_USUAL_NAMES = """(?x)
    (?P<u> u | ugrd | uwind | windu | xwind | eastwardwind | ucomponentofwind | winducomponent)
  | (?P<v> v | vgrd | vwind | windv | ywind | northwardwind | vcomponentofwind | windvcomponent)
  | (?P<wind_speed> si | ws | wind | wspd | windspeed)
  | (?P<wind_direction> wd | wdir | winddir | winddirection | windfromdirection)
  | (?P<temperature> t | tmp | temperature | airtemperature)
  | (?P<pressure> sp | ps | pressurface | pressuresurface | surfacepressure | surfaceairpressure)
  | (?P<humidity> r | rh | relhum | relativehumidity)
"""
_HEIGHT_IN_NAME = r"(\d+)(?:m(?![a-z])|maboveground|$|(?=[a-z]+$)(?!m))"
_NOT_THE_VALUE = (
    r"gust|\d ?(?:hpa|mb)\b|\b(?:max|min|maximum|minimum|neutral"
    r"|percentile|quantile|probability|spread|error|(standard_)?deviation)\b"
)
_METRES_A_SECOND = r"(m|met(re|er)s?)(/s|persecond|/sec(ond)?|s-1|second-1|ps)"


@dataclass
class Selection:
    """What to take from a source's files. An archive repeats its grids and fields, so it remembers them."""

    source: WeatherSource
    sites: Sites
    choices: dict[int, Choice] = field(default_factory=dict)  # by the hash of a grid
    grib_fields: dict[tuple, tuple] = field(default_factory=dict)  # the names and unit of each kind of field

    def points(self, latitude: np.ndarray, longitude: np.ndarray) -> Choice:
        """The points of this grid around the sites."""
        grid = hash(latitude.tobytes() + longitude.tobytes())
        if grid not in self.choices:
            self.choices[grid] = choose_points(latitude, longitude, self.sites, self.source.points)
        return self.choices[grid]


class Extract(TypedDict, total=False):
    """The fields of one grid, flat enough for Parquet. A component's partner may be in another file."""

    label: str  # of its file; it is added once the file has been read
    choice: str  # as JSON
    names: list[str]  # (fields,) their variables, as windcast calls them
    keys: np.ndarray  # (fields * 3,) int64: issue and time in microseconds or as NaT, and member
    values: np.ndarray  # (fields * points,) float32, in SI units
    is_analysis: bool
    reanalysis_mark: str  # what shows that the file is a reanalysis, if anything does
    doubts: list[str]  # what the file leaves open, each with the key that settles it


def kind_and_height(name: str, attributes: dict) -> tuple[str, int | None]:
    """What a variable is, and the height that its name or description gives. One of no use has no kind."""
    name = name.lower().removesuffix("_height_above_ground")
    described = " ".join(
        str(attributes.get(key, "")) for key in ("level", "long_name", "cell_methods")
    ).lower()
    by_name = re.fullmatch(_USUAL_NAMES, re.sub(f"{_HEIGHT_IN_NAME}|[^a-z]", "", name))
    kind = re.fullmatch(_STANDARD_NAMES, str(attributes.get("standard_name"))) or by_name
    is_statistic = re.fullmatch(STATISTICS, str(attributes.get("GRIB_dataType")))
    if not kind or is_statistic or re.search(_NOT_THE_VALUE, f"{name.replace('_', ' ')} {described}"):
        return "", None
    height = (
        # In a name that is not known, such as var165, only a number of metres is a height.
        re.search(_HEIGHT_IN_NAME if by_name else r"(\d+)m(?![a-z])", name)
        or re.fullmatch(r"(\d+)(\.0)? ?m?", str(attributes.get("height")))
        or re.search(r"(?<![\d.])(\d+)[ -]?(?:m|met(?:re|er)s?)\b", described)
    )
    return str(kind.lastgroup), int(height[1]) if height else None


def name_at(kind: str, height: float | None) -> list[str]:
    """windcast's name for a variable at a height in metres; none where that height is of no use."""
    is_component = kind in ("u", "v")
    if height is None:
        return [kind] if kind and not is_component else []
    if is_component or "wind" in kind:
        return [f"{kind}{'' if is_component else '_'}{round(height)}"] if 1 <= height <= HIGHEST_WIND else []
    return [kind] if kind and is_at(kind, height) else []


def is_at(name: str, height: float) -> bool:
    """Whether a name such as u100 asks for this level of a variable that has several."""
    if stated := re.search(r"\d+$", name):
        return abs(int(stated[0]) - height) <= 0.5
    lowest = 1 if name in ("temperature", "humidity") else 0  # at no height, a temperature is the ground's
    return lowest <= height <= (HIGHEST_WIND if name == "air_density" else SCREEN_HEIGHT)


def in_si_units(name: str, values: np.ndarray, unit: str) -> np.ndarray:
    """Wind in m/s and degrees, temperature in kelvin, pressure in pascal, humidity in per cent."""
    plain = re.sub(r"[ _*^.]|°|^deg(rees?)?(?=[ _.]*[cf])", "", unit.lower())
    match kind_of(name), plain:
        case "wind_speed" | "wind_component", _ if plain and not re.fullmatch(_METRES_A_SECOND, plain):
            spelled = "knots" if plain == "knot" else re.sub("^km(hr?-1|/hr)$", "km/h", plain)
            values, known = in_standard_unit(name, values, spelled)
            if not known:
                raise DataError(f"its {name} is in {unit!r}. Convert it to m/s, km/h, knots or mph.")
        case "wind_direction", _ if plain.startswith("rad"):
            return np.degrees(values)
        case "temperature", "c" | "celsius":
            return values + 273.15
        case "temperature", "f" | "fahrenheit":
            return (values - 32) / 1.8 + 273.15
        case "pressure", "kpa":
            return values * 1000.0
        case ("pressure", "hpa" | "mb" | "mbar" | "millibars") | ("humidity", "1" | "(0-1)" | "fraction"):
            return values * 100.0
    return values
