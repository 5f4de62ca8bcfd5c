"""Works on cells as text, and recognises the units in them and in the names of columns.

A column has few different cells, so each is handled only once.
"""

import re
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import compute

from windcast.config.quantities import UNITS
from windcast.config.yaml_files import read_yaml

CONVENTIONS = read_yaml(Path(__file__).with_name("conventions.yaml"))
_BLANKS = " \t\0\x1a\u00a0\u202f\u3000\ufeff\u200b"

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


def tidy(text: str) -> str:
    """The text with single spaces between its words, and without invisible characters."""
    return " ".join(unicodedata.normalize("NFC", re.sub("[\0\ufeff\u200b]", "", text)).split())


def distinct(cells: pd.Series) -> tuple[pd.Series, Callable]:
    """The different cells as trimmed text, and a function that spreads a result for each over all cells."""
    codes, found = pd.factorize(cells, use_na_sentinel=False)
    texts = pd.Series(found).astype("str").fillna("").str.strip(_BLANKS)
    return texts, lambda results: results.take(codes).set_axis(cells.index)


def per_distinct(cells: pd.Series, read: Callable) -> pd.Series:
    """What `read` makes of each cell's trimmed text."""
    texts, spread = distinct(cells)
    return spread(read(texts))


def matches(cells: pd.Series, pattern: str) -> pd.Series:
    """Which cells hold the regular expression."""
    return per_distinct(cells, lambda texts: texts.str.contains(pattern))


def as_ids(cells: pd.Series) -> pd.Series:
    """The cells as ids: without stray spaces, or the decimals that a spreadsheet gives a whole number."""
    return per_distinct(cells, lambda texts: rewritten(texts.map(tidy), {r"^(-?\d+)[.,]0+$": r"\1"}))


def has_cell(cells: pd.Series, wanted: list[str]) -> pd.Series:
    """Which cells are among the wanted, whatever their case and spaces."""

    def spelling(texts: pd.Series) -> pd.Series:
        return as_ids(normalised(texts)).str.casefold().str.rstrip(".")

    return per_distinct(cells, lambda texts: spelling(texts).isin(spelling(pd.Series(wanted))))


def some_texts(cells: pd.Series) -> pd.Series:
    """The first thousand different cells, from which a message can suggest one."""
    return distinct(cells)[0][:1000]


def rewritten(texts: pd.Series, rewrites: dict[str, str]) -> pd.Series:
    """The texts after each regular expression has been replaced in turn."""
    array = pa.array(texts, pa.large_string())
    for pattern, replacement in rewrites.items():
        array = compute.replace_substring_regex(array, pattern, replacement)
    return pd.Series(array, texts.index, "str")


def normalised(texts: pd.Series) -> pd.Series:
    """The texts with full-width digits and odd spaces as plain ones."""
    return texts if texts.str.isascii().all() else texts.str.normalize("NFKC")


def extract(texts: pd.Series, pattern: str) -> pd.DataFrame:
    """A column for each named group of the pattern; NaN in the rows that do not match."""
    return pa.Table.from_struct_array(compute.extract_regex(pa.array(texts), pattern)).to_pandas()


def as_floats(texts: pd.Series) -> pd.Series:
    """The texts as numbers. Arrow converts them much faster than numpy, and raises ValueError for a word."""
    return texts.astype("float64[pyarrow]").astype(float)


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
