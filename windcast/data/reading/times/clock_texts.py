"""Reads the time of day as it is written, with its offset from UTC if it has one."""

import re
import unicodedata
from datetime import datetime, tzinfo
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from windcast.data.reading.times.zone_names import abbreviation_offsets

SECOND = 1_000_000
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86400 * SECOND
UNKNOWN = np.iinfo(np.int64).min  # as a datetime64, NaT

_ZONE_OFFSETS = abbreviation_offsets()  # the others are known only where the farm's own zone uses them
_AFTERNOON = ("PM", "下午", "午後", "오후")
_CLOCK = re.compile(
    r"(?:[ T_,-]*|:(?=\d\d:\d\d:\d\d))(?P<before>上午|下午|午前|午後|오전|오후)? ?"
    r"(?:(?P<hour>\d\d?)(?:(?:[:H時时点點시]|\.(?=\d\d))(?P<minute>\d\d?)?"
    r"(?:[:.分](?:(?P<second>\d\d?)(?:[.,:](?P<fraction>\d{1,9}))?秒?)?)?)?|(?P<compact>\d{3,6}))?"
    r"(?: ?(?P<after>[AP])\.? ?M\.?| ?UHR|(?P<repeat> ?[DBX*])| ?A| ?\(?DST\)?)?"
    r"(?: ?\(?(?:[A-Z]{3,4}/[A-Z]{3,4}|[A-Z]{4,}/[A-Z_/]+|[ECMP]P?T|LT|LOCAL)\)?$)?"  # whichever is in force
    r" ?\(?(?P<zone>Z|[A-Z]{3,4})?(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?\)?"
    r"(?: ?\[[\w/+-]+\]| [A-Z]{3,4})?",
    re.ASCII,
)
# Between the two clocks of a span. The syntax suits both Python and Arrow.
UNTIL = "(?i: (?:to|bis|tot|à) | ?[~\u301c\uff5e] ?)"
_SPAN = re.compile(
    r"(?P<start>.*\d.*?) [-\u2013] .*?(?P<end>\d\d?:\d\d[\d:]*)[AB]?(?P<zone> \(.*\)| [A-Z/]{3,9})?"
)


class Clock(NamedTuple):
    micros: int = UNKNOWN  # since midnight
    offset: int = UNKNOWN
    repeat: bool = False  # marked as the second pass of an hour, like 0200D


@lru_cache(maxsize=4096)
def parse_clock(text: str, zone: tzinfo, at_end: bool) -> Clock:
    """The clock in `text`, midnight if it is empty. Of a span, the end that stamps mark."""
    text = " ".join(unicodedata.normalize("NFKC", text[:100]).upper().split())
    text = re.sub(r"(?<=\d)([AB])(:\d\d(?::\d\d)?)", r"\2\1", text)  # the two passes 2A:00 and 2B:00
    if span := _SPAN.fullmatch(re.sub(UNTIL, " - ", text)):
        start, end = (parse_clock(part, zone, at_end) for part in span.group("start", "end"))
        if not at_end or UNKNOWN in (start.micros, end.micros):
            return start
        if (
            start.offset != UNKNOWN
            and (stated := parse_clock(span["zone"] or "", zone, at_end).offset) != UNKNOWN
        ):
            end = end._replace(micros=end.micros - stated + start.offset)  # the clock changed in between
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
    fraction = (found["fraction"] or "").ljust(6, "0")[:6]
    micros = hour * HOUR + minute * MINUTE + second * SECOND + int(fraction)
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
    return round(_ZONE_OFFSETS[name].total_seconds()) * SECOND if name in _ZONE_OFFSETS else None
