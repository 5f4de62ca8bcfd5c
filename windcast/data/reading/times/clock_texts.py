"""Reads the time of day as it is written, with its offset from UTC if it has one."""

import re
import unicodedata
from datetime import datetime, tzinfo
from functools import lru_cache
from typing import NamedTuple

import numpy as np

SECOND = 1_000_000
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND
UNKNOWN = np.iinfo(np.int64).min  # as a datetime64, NaT

# CST, IST and BST mean several zones, so they are known only where the farm's own zone uses them.
_ZONE_HOURS = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2}
_ZONE_HOURS |= {"EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONE_HOURS |= {"JST": 9, "KST": 9, "AEST": 10, "AEDT": 11}
_AFTERNOON = ("PM", "下午", "午後", "오후")
_CLOCK = re.compile(
    r"(?:[ T_,-]*|:(?=\d\d:\d\d:\d\d))(?P<before>上午|下午|午前|午後|오전|오후)? ?"
    r"(?:(?P<hour>\d\d?)(?:(?:[:H時时]|\.(?=\d\d))(?P<minute>\d\d?)?"
    r"(?:[:.分](?:(?P<second>\d\d?)(?:[.,:](?P<fraction>\d{1,9}))?秒?)?)?)?|(?P<compact>\d{3,6}))?"
    r"(?: ?(?P<after>[AP])\.? ?M\.?| ?UHR|(?P<repeat> ?[DB*])| ?A)?"
    r" ?\(?(?P<zone>Z|[A-Z]{3,4})?(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?\)?"
    r"(?: ?\[[\w/+-]+\]| [A-Z]{3,4})?",
    re.ASCII,
)


class Clock(NamedTuple):
    micros: int = UNKNOWN  # since midnight
    offset: int = UNKNOWN
    repeat: bool = False  # marked as the second pass of an hour, like 0200D


@lru_cache(maxsize=4096)
def parse_clock(text: str, zone: tzinfo, at_end: bool) -> Clock:
    """The clock in `text`, midnight if it is empty. Of a span, the end that stamps mark."""
    text = " ".join(unicodedata.normalize("NFKC", text[:100]).upper().split())
    if span := re.fullmatch(r"(.*\d.*?) [-\u2013] .*?(\d\d?:\d\d[\d:]*)(?: \(.*\))?", text):
        start, end = (parse_clock(part, zone, at_end) for part in span.groups())
        if not at_end or UNKNOWN in (start.micros, end.micros):
            return start
        return start._replace(micros=end.micros + DAY * (end.micros <= start.micros))
    if not (found := _CLOCK.fullmatch(text)):
        return Clock()
    if digits := found["compact"]:
        digits = digits.zfill(4 if len(digits) <= 4 else 6)
        hour, minute, second = int(digits[:2]), int(digits[2:4]), int(digits[4:] or 0)
    else:
        hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if half := found["before"] or (found["after"] and found["after"] + "M"):
        if hour > 12:
            return Clock()
        hour = hour % 12 + 12 * (half in _AFTERNOON)
    micros = (
        hour * HOUR + minute * MINUTE + second * SECOND + int((found["fraction"] or "").ljust(6, "0")[:6])
    )
    offset = _offset(found, zone)
    if minute > 59 or second > 60 or micros > DAY + 30 * SECOND or offset is None:
        return Clock()
    return Clock(micros, offset, bool(found["repeat"]))


def _offset(found: re.Match[str], zone: tzinfo) -> int | None:
    """UNKNOWN for a local time, and None for a zone that cannot be read."""
    if found["sign"]:
        size = int(found["hours"]) * HOUR + int(found["minutes"] or 0) * MINUTE
        return int(found["sign"] + "1") * size if size <= 14 * HOUR else None
    if not (name := found["zone"]):
        return UNKNOWN
    for moment in (datetime(2024, 1, 15), datetime(2024, 7, 15)):
        if zone.tzname(moment) == name and (offset := zone.utcoffset(moment)) is not None:
            return round(offset.total_seconds()) * SECOND
    return _ZONE_HOURS[name] * HOUR if name in _ZONE_HOURS else None
