"""Finds column names that a file gives in the comment lines above its data."""

import re
from collections import defaultdict
from collections.abc import Sequence

from windcast.data.reading.units import is_unit

_MARK = r"\s*(?:#+|%+|!+|//+)\s*"
_COLUMN = r"(?i:col(?:umn)?|field|var(?:iable)?|name|param(?:eter)?|channel|spalte|colonne|columna)"
_NUMBERED = re.compile(r"(?P<key>[A-Za-z]*)[ _#]*[(\[]?(?P<number>\d+)[)\]]?\s*[-:=.\s]\s*(?P<text>\S.*)")
_KEYED = re.compile(r"(?P<key>[A-Za-z_]+)\s*[:=\s]\s*(?P<text>\S.*)")
_LISTED = re.compile(rf"(?i)(?:data )?(?:{_COLUMN}[ens]?(?: ?names)?|header|format)\s*[:=\s]\s*(\S.*)")
_DETAIL = re.compile(r"(?i)[ymdhs]{6,}|days?")


def is_comment(line: str) -> bool:
    return bool(re.match(_MARK, line))


def announces_names(line: str) -> bool:
    return bool(re.match(rf"{_MARK}{_COLUMN}(s?(?: ?names)?\s*[:=]|\s*\d|$)", line))


def names_in_comments(lines: Sequence[str], width: int) -> tuple[list[str], list[str]] | None:
    """The names and units of `width` columns, from a line for each or one list after a word like "Fields"."""
    comments = [line[found.end() :].strip() for line in lines if (found := re.match(_MARK, line))]
    if listed := _line_for_each(comments, width):
        return listed
    for found in filter(None, map(_LISTED.fullmatch, reversed(comments))):
        for separator in ("\t", ";", ",", r"\|", r"\s{2,}", r"\s+(?![(\[])"):
            if len(names := re.split(separator, found[1])) == width:
                return [name.strip(' "') for name in names], [""] * width
    return None


def _line_for_each(comments: list[str], width: int) -> tuple[list[str], list[str]] | None:
    numbered: dict[str, dict[int, str]] = defaultdict(dict)
    keyed: dict[str, list[str]] = defaultdict(list)
    for comment in comments:
        if found := _NUMBERED.fullmatch(comment):
            numbered[found["key"].lower()][int(found["number"])] = found["text"]
        elif found := _KEYED.fullmatch(comment):
            keyed[found["key"].lower()].append(found["text"])
    for texts in numbered.values():
        if len(texts) == width and min(texts) <= 1 and max(texts) - min(texts) == width - 1:
            return [texts[number] for number in sorted(texts)], [""] * width
    for key, entries in keyed.items():
        if len(entries) == width and (width > 2 or re.fullmatch(_COLUMN, key)):
            names, details = zip(*map(_name_and_details, entries), strict=True)
            return list(names), list(details)
    return None


def _name_and_details(text: str) -> tuple[str, str]:
    """'Power kW mean' as 'Power' and 'kW mean'."""
    words = text.split()
    ends = (at for at, word in enumerate(words) if at and (is_unit(word) or _DETAIL.fullmatch(word)))
    end = next(ends, len(words))
    return " ".join(words[:end]), " ".join(words[end:])
