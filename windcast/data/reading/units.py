"""Units as they stand in names, rows of units and cells."""

import re
import unicodedata

import numpy as np

from windcast.config.quantities import UNITS

_METRES_A_SECOND = {"km/h": 1 / 3.6, "kmh": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704}
_METRES_A_SECOND |= dict.fromkeys(("kn", "kt", "kts", "knots"), 1852 / 3600)
_FAHRENHEIT = ("°f", "degf")
_IN_WORDS = {
    "kW": "kilowatts?|千瓦|\u043a\u0432\u0442",
    "MW": "megawatts?|兆瓦|\u043c\u0432\u0442",
    "GW": "gigawatts?",
    "W": "watts?",
    "%": "percent|pct",
    "kWh": "kilowatt[ -]?hours?|千瓦时|\u043a\u0432\u0442[ .*·]?\u0447",
    "MWh": "megawatt[ -]?hours?|兆瓦时|\u043c\u0432\u0442[ .*·]?\u0447",
    "GWh": "gigawatt[ -]?hours?",
}
# Only in brackets, since a station may have these letters. India's MU is a million kWh.
_IN_BRACKETS = {"MU": ("GWh", None), "MJ": ("kWh", 1 / 3.6), "GJ": ("MWh", 1 / 3.6)}
_BRACKETED = re.compile(rf"[(\[](?:in )?({'|'.join(_IN_BRACKETS)})s?[)\]]")
# After a number in a cell. The syntax suits both Python and Arrow.
SUFFIX = "|".join(
    [
        r"[kmg]?wh?|p\.?u\.?|%|m/s|°[cf]?|deg ?[cf]?|degrees?|rpm|[hk]?pa|m?bar|kg/m3|h|hours?",
        *_METRES_A_SECOND,
    ]
)
_ANY_UNIT = re.compile(
    rf"{SUFFIX}|-+|[ckmsva]|[km]?var?h?|hz|k?nm|1/min|u/min|m s-1|min|utc|local|ts|rn|units?|avg|smp"
    r"|[ymdhs]{1,4}(?:[-/.: t][ymdhs]{1,4})+|" + "|".join(_IN_WORDS.values())
)


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text.replace("º", "°")).lower().strip("[]() ")


def is_unit(cell: str) -> bool:
    return bool(_ANY_UNIT.fullmatch(_plain(cell[:40])))


def power_unit_in(text: str) -> str | None:
    """The unit of power or energy that a name such as 'Power (kW)' or 'netEnergyKWh' states."""
    if found := _BRACKETED.search(text):
        return _IN_BRACKETS[found[1]][0]
    plain = _plain(re.sub(r"(?<=[a-z]{2})(?=[kKMG]W)", " ", text))
    plain = re.sub(r"(?<![a-z\d])(?<!\d )([kmg]) (?=wh?\b)", r"\1", plain)  # K Wh, but not 80 m W
    plain = re.sub(r"(?<=\b[kmg]w)[ .·⋅*-](?=h\b)", "", plain)  # kW·h
    plain = re.sub(r"(?<=w)(h/h\b|med\b|avg\b|e\b|ac\b)", "", plain)  # mean or electric power
    plain = re.sub(r"(?<=wh)/\d\d? ?min\w*", "", plain)  # energy in each interval
    plain = re.sub(r"(?<=[a-z]{3})(?=[kmg]wh?$)", " ", plain)  # INITIALMW
    plain = re.sub(r"wtur[_./]w\b", "", plain)  # IEC 61400-25's name for power, in any unit
    # In 'V90 2MW (kW)' the unit is the one that follows no number.
    for text in (re.sub(r"(?<![a-z\d])[\d.,]*\d ?[kmg]w\b", " ", plain), plain):
        for unit in reversed(UNITS):
            spellings = _IN_WORDS.get(unit, re.escape(unit.lower()))
            if re.search(rf"(?<![a-z])(?:{re.escape(unit.lower())}|{spellings})(?![a-z0-9/])", text):
                return unit
    return None


def multiple_in(text: str) -> float | None:
    """How many of its unit a value counts, as in 0.1 kW, x10 kW or 10^4 kW. A plain 100 kW is a rating."""
    if found := _BRACKETED.search(text):
        return _IN_BRACKETS[found[1]][1]
    plain, unit = _plain(text.replace("\u2074", "^4").replace("\u00b3", "^3")), r" ?([kmg] ?w|千瓦)"
    if re.search(f"万{unit}", plain):
        return 10_000
    if found := re.search(rf"(?<![\d.,])10\^(\d){unit}", plain):
        return 10 ** int(found[1])
    if found := re.search(rf"(?<![\w.,])(?<!\d )(?:[x\u00d7*] ?(10{{1,4}})|(0[.,]0{{0,2}}1)){unit}", plain):
        return int(found[1]) if found[1] else float(found[2].replace(",", "."))
    return None


def in_standard_unit(name: str, values: np.ndarray, stated: str) -> tuple[np.ndarray, str | None]:
    """Wind in m/s and temperature in Celsius, and the unit that they were converted from, if any."""
    for word in re.findall(r"[a-z/°]+", _plain(stated)):
        if word in _METRES_A_SECOND and re.fullmatch(r"wind_speed(_\d+)?|[uv]\d+", name):
            return values * _METRES_A_SECOND[word], word
        if word in _FAHRENHEIT and name == "temperature":
            return (values - 32) / 1.8, "Fahrenheit"
    return values, None
