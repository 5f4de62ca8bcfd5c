"""Puts the names of a model's inputs into words."""

import re
from pathlib import Path

from windcast.config.yaml_files import read_yaml

WORDS = read_yaml(Path(__file__).with_suffix(".yaml"))


def in_words(name: str) -> str:
    """An input's name in words, such as "Power, change over 2 steps" for `power_change_2`."""
    words = re.sub(r"\b1 step\(s\)", "1 step", _phrase(name)).replace("step(s)", "steps")
    return words[:1].upper() + words[1:]


def _phrase(name: str) -> str:
    if name in WORDS["plain"]:
        return WORDS["plain"][name]
    for pattern, phrase in WORDS["derived"].items():
        if found := re.fullmatch(pattern, name):
            return phrase.format(_phrase(found[1]), *found.groups()[1:])
    return name.replace("_", " ")
