"""Units as they stand in names, rows of units and cells."""

import re
import unicodedata
from typing import Any

from windcast.config.quantities import UNITS
from windcast.reading.cells import CONVENTIONS

_METRES_A_SECOND = CONVENTIONS["speeds"]
# After a number in a cell. The syntax suits both Python and Arrow.
SUFFIX = (
    r"[kmg]?wh?|p\.?u\.?|%|m/s|°[cf]?|deg ?[cf]?|degrees?|rpm|[hk]?pa|m?bar|kg/m3|h|hours?"
    r"|km/?h|[km]ph|kn|kts?|knots"
)
_ANY_UNIT = re.compile(
    rf"{SUFFIX}|\W*|nan?|null|max|std|[ckmsva]|[km]?var?h?|hz|k?nm|1/min|u/min|m s-1"
    r"|min|utc|local|ts|rn|units?|avg|smp|[ymdhs]{1,4}(?:[-/.: t][ymdhs]{1,4})+"
)
_SPELLINGS = {
    "kilowatts?|千瓦|\u043a\u0432\u0442": " kw",
    "megawatts?|兆瓦|\u043c\u0432\u0442": " mw",
    "gigawatts?": " gw",
    r"(?<![a-z])watts?\b": "w",
    r"(?<![a-z])(percent|pct)\b": "%",
    r"(?<![a-z\d])(?<!\d )([kmg]) (?=wh?\b)": r"\1",  # K Wh, but not 80 m W
    r"(?<=\b[kmg]w)[ .·⋅*-]?(h\b|hours?|时|\u0447)": "h",
    r"(?<=w)(h/h|med|avg|e|ac)\b": "",  # mean or electric power
    r"(?<=wh)/\d\d? ?min\w*": "",  # energy in each interval
    r"(?<=[a-z]{3})(?=[kmg]wh?$)": " ",  # INITIALMW
    r"wtur[_./]w\b": "",  # IEC 61400-25's name for power, in any unit
}


def _plain(text: str) -> str:
    """The text in lower case, without brackets around it, and with each unit in its usual spelling."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[kKMG]W)", " ", text.replace("º", "°"))
    text = unicodedata.normalize("NFKC", spaced).lower().strip("[]() ")
    for spelling, usual in _SPELLINGS.items():
        text = re.sub(spelling, usual, text)
    return text.strip()


def is_unit(cell: str) -> bool:
    """Whether a cell could stand in a row of units."""
    return len(cell) < 30 and bool(_ANY_UNIT.fullmatch(_plain(cell)))


def power_unit_in(name: str) -> str | None:
    """The unit of power or energy that a name such as 'Power (kW)' or 'netEnergyKWh' states."""
    # In 'V90 2MW (kW)' the unit is the one that follows no number.
    for text in (re.sub(r"(?<![a-z\d])[\d.,]*\d ?[kmg]w\b", " ", _plain(name)), _plain(name)):
        for unit in reversed(UNITS):
            if re.search(rf"(?<![a-z]){unit.lower()}(?![a-z0-9/])", text):
                return unit
    return None


def in_standard_unit(name: str, values: Any, stated: str) -> tuple[Any, str | None]:
    """Wind in m/s and temperature in Celsius, and the unit that they were converted from, if any."""
    for word in re.findall(r"[a-z/°]+", _plain(stated)):
        if word in _METRES_A_SECOND and re.fullmatch(r"wind_speed(_\d+)?|[uv]\d+", name):
            return values * _METRES_A_SECOND[word], word
        if word in ("°f", "degf") and name == "temperature":
            return (values - 32) / 1.8, "Fahrenheit"
    return values, None
