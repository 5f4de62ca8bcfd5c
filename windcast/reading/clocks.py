"""Reads times of day and names of zones, as meters and markets write them.

A time may run to 24:00, be a span, or be marked as the second pass of the autumn hour. A zone may be named
like CET/CEST, UTC+1, Europe/Oslo or Pacific Time.
"""

import re
from datetime import datetime, timedelta, timezone, tzinfo

import pandas as pd

from windcast.config.quantities import parse_zone
from windcast.reading.cells import CONVENTIONS, as_floats, extract, normalised, rewritten
from windcast.reading.context import Table

NO_TIME, SECOND, MINUTE, HOUR, DAY = pd.to_timedelta(["0s", "1s", "1min", "1h", "1D"]).as_unit("us")
_SPELLINGS = {
    r"^(?:1899-12-3[01]|1900-01-01|1970-01-01|0 DAYS)[T ]|^(?:HE?|HOUR|P) ?(\d)": r"\1",
    r"^:(\d\d:\d\d:\d\d)": r"\1",  # any other leading colon follows an hour that passed for a year
    r"^[ T_,-]*(?:KLO?\.?|AT|UM|OM|À)? ?| ?UHR|\[.*\]| ?\(?DST\)?": "",
    r"(GMT[+-]\d{4}) \(.*|(\d{4}) [A-Z]{3,4}$": r"\1\2",  # JavaScript and Go name the zone twice
    # These say that the clock is the local one, whichever offset is in force.
    r" ?\(?\b(?:[A-Z]{3,4}/[A-Z]{3,4}|[A-Z]{4,}/[A-Z_/]+|[ECMP]P?T|LT|LOCAL)\)?$": "",
    r" (?:TO|BIS|TOT|À) | ?[~\x{301c}\x{2013}] ?": " - ",
    r"(\d)([AB])(:\d\d(?::\d\d)?)": r"\1\3\2",  # the two passes 2A:00 and 2B:00
    r"^(?:下午|午後|오후) ?(.*)": r"\1 PM",
    r"^(?:上午|午前|오전) ?(.*)": r"\1 AM",
    r"^(\d\d?)(\d\d)(\d\d)(\D|$)": r"\1:\2:\3\4",
    r"^(\d\d?)(\d\d)(\D|$)": r"\1:\2\3",
}
_CLOCK = (
    r"^(?:(?P<hour>\d\d?)(?:[:.H時时点點시] ?(?P<minute>[0-5]?\d)?"
    r"(?:[:.分] ?(?P<second>\d\d?(?:[.,:]\d+)?)?秒?)?)?)?"
    r" ?(?:(?P<half>[AP])\.? ?M\.?)?(?:(?P<repeat>[DBX*])|A)?? ?\(?"
    r"(?P<zone>(?:Z|[A-Z]{3,4})? ?(?:[+-]\d\d?(?::?[0-5]\d)?)?)\)?$"
)
_SPAN = (
    r"^(?P<start>.*\d.*?) - (?:.*?[ T])??(?P<end>\d\d?(?::\d\d)*)[ABH]?"
    r"(?P<zone> ?\(.*\)| ?[A-Z]{1,4}|[+-][\d:]+)?$"
)
# An offset such as UTC+01:00, or as in "Time zone: 5.5".
_OFFSET = (
    r"(?i)(?:UTC|GMT|^\W*?|(?:zone|offset|tz)\W+?) ?([-+]|(?<=[:=\t ])(?=\d\d?(?:\.\d)?\s*$))"
    r" ?(1[0-4]|0?\d)(?::?([0-5]\d)|\.(5)|\.0)?(?!\d)"
)
_DATABASE_NAME = (
    r"\b(Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Canada|Etc)(/[A-Z][\w+-]+)+"
)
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
_WORD_BREAK = r"(?<=[a-z\d])(?=[A-Z]{3})|_|(?<=TIME|DATE|HOUR)(?=[A-Z]{3}$)"


def read_clocks(texts: pd.Series, at_end: bool, zone: tzinfo) -> pd.DataFrame:
    """For each text: the `wall` time since midnight, its `offset` from UTC, and whether it marks a `repeat`.

    An empty text is midnight. Of a span it is the start, or the end if stamps are `at_end`.
    """
    texts = rewritten(normalised(texts).str.upper(), _SPELLINGS).str.strip()
    # 13:00-14:00 could be a time with an offset, but a column has few offsets.
    if extract(texts, r"^[\d:ABH]+-(?P<end>[\d:ABH]+)$")["end"].nunique() > 6:
        texts = texts.str.replace("-", " - ")
    spans = extract(texts, _SPAN)
    clocks = _single_clocks(spans["start"].fillna(texts), zone)
    if at_end:
        ends = _single_clocks(spans["end"] + spans["zone"], zone)
        # The end is shown on the start's clock, since that may have changed in between.
        wall = ends["wall"] + (clocks["offset"] - ends["offset"]).fillna(NO_TIME)
        clocks["wall"] = wall.mask(wall <= clocks["wall"], wall + DAY).fillna(clocks["wall"])
    return clocks


def _single_clocks(texts: pd.Series, zone: tzinfo) -> pd.DataFrame:
    """As `read_clocks`, for texts that are in the usual spelling and are no spans."""
    parts = extract(texts, _CLOCK)
    hour, minute, second = (
        as_floats(rewritten(parts[name], {"[,:]": ".", "^$": "0"})) for name in ("hour", "minute", "second")
    )
    hour = hour.mask(parts["half"] != "", hour.where(hour <= 12) % 12 + 12 * (parts["half"] == "P"))
    wall = ((hour * 3600 + minute * 60 + second) * 1e6).round().astype("timedelta64[us]")
    labels = parts["zone"].fillna("")
    offsets = labels.map({label: _offset_of(label, zone) for label in labels.unique()}).astype(wall.dtype)
    is_readable = (wall <= DAY + 30 * SECOND) & (second <= 60) & (offsets.notna() | (labels == ""))
    return pd.DataFrame({"wall": wall.where(is_readable), "offset": offsets, "repeat": parts["repeat"] > ""})


def as_numbers(texts: pd.Series) -> pd.Series:
    """The texts that are plain numbers, as such; NaN for the others."""
    is_number = texts.str.fullmatch(r"\d{1,19}(?:[.,]\d*)?(?:[eE]\+?\d\d?)?")
    return as_floats(texts.where(is_number).str.replace(",", "."))


def as_clock_texts(texts: pd.Series) -> pd.Series:
    """A column of clock times with its numbers spelled out: 1310, the hour 13, or the minute 790."""
    numbers = as_numbers(texts).dropna()
    top = numbers.max()
    fractions = numbers % 1
    if fractions.any() and top <= 1:
        seconds = numbers * 86400  # Excel's share of a day
    elif top <= 24 and (fractions.max() > 0.6 or not (fractions % 0.5).any()):
        seconds = numbers * 3600
    elif 1380 <= top <= 1440 and (numbers % 100 >= 60).any():
        seconds = numbers * 60
    elif 82800 <= top <= 86400 and not (numbers % 60).any():
        seconds = numbers
    else:  # numbers lose their leading zeros: among 1310 and 2350, 10 is ten past midnight
        digits = 6 if top > 2400 else 4 if top >= 100 else 2
        return texts.mask(texts.str.fullmatch(r"\d+(?:\.0)?"), texts.str.removesuffix(".0").str.zfill(digits))
    spelled = seconds.round().map(lambda each: f"{each // 3600:.0f}:{each // 60 % 60:.0f}:{each % 60:.0f}")
    return texts.mask(texts.index.isin(spelled.index), spelled)


def _offsets_by_name(zone: tzinfo) -> dict:
    """The zone's offsets from UTC in July and January, by names such as CEST and CET."""
    days = [datetime(2024, month, 15, tzinfo=zone) for month in (7, 1)]
    return {day.tzname(): day.utcoffset() for day in days}


def standard_time(zone: str) -> timezone:
    """The zone's clock without daylight saving, which prints like UTC+01:00."""
    return timezone(min(_offsets_by_name(parse_zone(zone)).values()))


def _offset_of(label: str, own: tzinfo) -> timedelta | None:
    """How far ahead of UTC a stamp is that ends in `label`, such as +01:00 or CEST."""
    zones = _zones_in({"Z": "UTC", "WEST": "WET"}.get(label, label))
    offset = None
    if zones and label not in CONVENTIONS["ambiguous_zones"]:
        offset = standard_time(zones[0]).utcoffset(None) + HOUR * int(label in CONVENTIONS["summer_times"])
    return _offsets_by_name(own).get(label, offset)


def _zones_in(text: str) -> list[str]:
    """The zones that a text can mean, likeliest first; none if it names none."""
    if named := re.search(_DATABASE_NAME, text):
        return [named[0]]
    if offset := re.search(_OFFSET, text.replace("\u2212", "-")):
        sign, hours, minutes, half = offset.groups()
        return [str(parse_zone(f"{sign or '+'}{hours}:{'30' if half else minutes or '00'}"))]
    for name, zones in CONVENTIONS["zones"].items():
        if re.search(f"(?<![A-Za-z])(?:{name})(?![A-Za-z])", text):
            return [str(standard_time(zones[0]))] if re.search(_STANDARD_ONLY, text) else zones
    return []


def stated_zones(table: Table, columns: list[str]) -> tuple[str, list[str]]:
    """What a table says of its zone, in the time `columns`' names or above them, and the zones meant."""
    texts = [table.caption(column) for column in columns]
    # In a name, case means little: hour_cet, HourUTC, TIMEGMT.
    texts += [re.sub(_WORD_BREAK, " ", name).upper() for name in texts]
    lines = re.sub(_ASIDES, "", table.preamble).splitlines()
    texts += [line[:300] for line in lines if re.search(_ABOUT_STAMPS, line)]
    text = next(filter(_zones_in, texts), "")
    return text, _zones_in(text)
