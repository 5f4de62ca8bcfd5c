"""Time zones as files name them: CET/CEST, UTC+1, Europe/Oslo, Pacific Time."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from pathlib import Path

from windcast.config.quantities import parse_zone
from windcast.config.yaml_files import read_yaml
from windcast.reading.table import Table

# An offset such as UTC+01:00, or as in "Time zone: 5.5".
_OFFSET = (
    r"(?i)(?:UTC|GMT|^\W*?|(?:zone|offset|tz)\W+?) ?([-+]|(?<=[:=\t ])(?=\d\d?(?:\.\d)?\s*$))"
    r" ?(1[0-4]|0?\d)(?::?([0-5]\d)|\.(5)|\.0)?(?!\d)"
)
_DATABASE_NAME = (
    r"\b(Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Canada|Etc)(/[A-Z][\w+-]+)+"
)
_SUMMER = "CEST MESZ EEST OESZ WEST AEDT ACDT EDT CDT MDT PDT ADT AKDT NZDT BRST"
_SHARED = "CST IST BST AST"  # each means several zones
_STANDARD_ONLY = r"(?i)winter ?(time|zeit|tijd)|normal(zeit|tid)|\b(no|without|ohne) (dst|daylight|s[ou]mmer)"
_ABOUT_STAMPS = (
    r"(?i)\b(time ?zone|tz|utc[ _]?offset|fuseau|zona horaria|tijdzone|times?|(time)?stamps?"
    r"|dates?|hours?|heures?|horas?|h?or[aá]rio|\w*zeit\w*|tid(er)?|tijd(en)?)\b"
    r"|时间|时区|時間|時刻|시간|^\W*(?-i:[A-Z/]{3,9})[\d:+-]*\W*?(\t|$)"
)
# The moment of an export, and the site's own zone where the data's follows, say nothing of the rows.
_ASIDES = (
    r"(?i)(?<![+\d-])\d\d?:\d\d[\d:.]*\s*([AP]M\s*)?\(?[A-Z]{1,4}\b[\d:+-]*"
    r"|(site|local) ?time ?zone\s*\S+(?=[\s\S]*time ?zone)"
)


@cache
def _names() -> dict[str, list[str]]:
    return read_yaml(Path(__file__).with_suffix(".yaml"))


def standard_offset(zone: str) -> timedelta:
    return min(
        datetime(2024, month, 15, tzinfo=parse_zone(zone)).utcoffset() or timedelta() for month in (1, 7)
    )


def standard_time(zone: str) -> str:
    """The zone's clock without daylight saving, such as UTC+01:00."""
    return str(timezone(standard_offset(zone)))


def offset_of(label: str, own: tzinfo) -> timedelta | None:
    """How far ahead of UTC a stamp is that ends in `label`, such as +01:00 or CEST."""
    for month in (1, 7):
        if datetime(2024, month, 15, tzinfo=own).tzname() == label:
            return datetime(2024, month, 15, tzinfo=own).utcoffset()
    zones = [] if label in _SHARED.split() else zones_in({"Z": "UTC", "WEST": "WET"}.get(label, label))
    return standard_offset(zones[0]) + timedelta(hours=label in _SUMMER.split()) if zones else None


def zones_in(text: str) -> list[str]:
    """The zones that a text can mean, likeliest first; none if it names none."""
    if named := re.search(_DATABASE_NAME, text):
        return [named[0]]
    if offset := re.search(_OFFSET, text.replace("\u2212", "-")):
        sign, hours, minutes, half = offset.groups("")
        return [
            str(
                timezone(
                    int(sign + "1") * timedelta(hours=int(hours), minutes=int(minutes or 30 * bool(half)))
                )
            )
        ]
    zones = next(
        (
            zones
            for name, zones in _names().items()
            if re.search(f"(?<![A-Za-z])(?:{name})(?![A-Za-z])", text)
        ),
        [],
    )
    return [standard_time(zones[0])] if zones and re.search(_STANDARD_ONLY, text) else zones


def stated_zones(table: Table, columns: list[str]) -> tuple[str, list[str]]:
    """What a table says of its zone, in the time `columns`' names or above them, and the zones meant."""
    names = [table.caption(column) for column in columns]
    # In a name, case means little: hour_cet, HourUTC, TIMEGMT.
    names += [
        re.sub(r"(?<=[a-z\d])(?=[A-Z]{3})|_|(?<=TIME|DATE|HOUR)(?=[A-Z]{3}$)", " ", name).upper()
        for name in names
    ]
    lines = [
        line[:300]
        for line in re.sub(_ASIDES, "", table.preamble).splitlines()
        if re.search(_ABOUT_STAMPS, line)
    ]
    return next(((text, zones) for text in names + lines if (zones := zones_in(text))), ("", []))
