"""What names say, by the lists in this package's YAML files."""

import re
import unicodedata
from functools import cache
from os.path import commonprefix
from pathlib import Path
from typing import Any

from windcast.config.yaml_files import read_yaml

FOLDER = Path(__file__).parent
RULES, TEXTS, _VOCABULARY = (read_yaml(FOLDER / f"{name}.yaml") for name in ("rules", "texts", "vocabulary"))
PRESETS = list(map(read_yaml, sorted(FOLDER.glob("presets/*.yaml"))))


@cache
def words(name: str) -> str:
    """The name as plain words: 'LV ActivePower_Avg2' is 'lv active power avg 2'."""
    spelled_out = name[:300].replace("%", " percent ").replace("A+", " import ")
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", spelled_out))  # without accents
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=\d)(?=\D)|(?<=\D)(?=\d)", " ", bare)
    return " ".join(re.findall(r"[^\W_]+|°", unicodedata.normalize("NFC", spaced).casefold()))


@cache
def _expanded(pattern: str) -> str:
    """The regular expression of an entry or pattern, with each entry in braces written out."""
    entry = _VOCABULARY.get(pattern, pattern).replace("\n", "|")
    return re.sub(r"\{([a-z_]+)\}", lambda other: f"(?:{_expanded(other[1])})", entry)


def says(name: str, pattern: str) -> bool:
    """Whether a name fits an entry of the vocabulary, or a regular expression with such entries in braces."""
    return bool(re.search(_expanded(pattern), words(name)))


def saying(names: Any, pattern: str) -> list[str]:
    """Those of the names that fit the pattern, as in `says`."""
    return [name for name in names if says(name, pattern)]


def preferred(names: list[str], rule: str) -> list[str]:
    """The names that are left after each of the rule's patterns has kept those that fit it, if any do."""
    for pattern in RULES[rule]:
        names = saying(names, pattern) or names
    return names


def signal_of(name: str) -> str:
    """windcast's name for a signal other than power, such as `wind_speed`; '' if it is none."""
    return next((kind for kind in RULES["signals"] if says(name, kind)), "")


def own_parts(names: list[str]) -> list[str]:
    """Each name without the words that all begin or end with: T1 of 'T1 power' beside 'T2 power'."""
    split = [re.findall(r"[A-Z]?[a-zß-ÿ]+\d*|[A-Z]+(?![a-z])\d*|\d+|.", name) for name in names]
    backwards = [each[::-1] for each in split]
    before, after = map(len, map(commonprefix, (split, backwards)))
    return ["".join(each[before : len(each) - after]).strip(" _-.,:/()[]") for each in split]


def message(kind: str, *values: object) -> str:
    """The message of this `kind` from texts.yaml, filled with the values."""
    return TEXTS["messages"][kind].format(*values)


def lone(value: Any) -> Any:
    """The only item of a list or tuple, as a farm file writes it; any other value as it is."""
    return value[0] if isinstance(value, list | tuple) and len(value) == 1 else value
