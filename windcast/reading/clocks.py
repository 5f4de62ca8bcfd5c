"""Reads times of day as meters and markets write them: to 24:00, as spans, or marked as repeated."""

import pandas as pd

from windcast.reading.cells import as_floats, extract, normalised, rewritten
from windcast.reading.context import Context
from windcast.reading.zone_names import offset_of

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


def read_clocks(texts: pd.Series, at_end: bool, context: Context) -> pd.DataFrame:
    """For each text: the `wall` time since midnight, its `offset` from UTC, and whether it marks a `repeat`.

    An empty text is midnight. Of a span it is the start, or the end if stamps are `at_end`.
    """
    texts = rewritten(normalised(texts).str.upper(), _SPELLINGS).str.strip()
    # 13:00-14:00 could be a time with an offset, but a column has few offsets.
    if extract(texts, r"^[\d:ABH]+-(?P<end>[\d:ABH]+)$")["end"].nunique() > 6:
        texts = texts.str.replace("-", " - ")
    spans = extract(texts, _SPAN)
    clocks = _clocks(spans["start"].fillna(texts), context)
    if at_end:
        ends = _clocks(spans["end"] + spans["zone"], context)
        wall = ends["wall"] + (clocks["offset"] - ends["offset"]).fillna(
            NO_TIME
        )  # the clock may have changed
        clocks["wall"] = wall.mask(wall <= clocks["wall"], wall + DAY).fillna(clocks["wall"])
    return clocks


def _clocks(texts: pd.Series, context: Context) -> pd.DataFrame:
    parts = extract(texts, _CLOCK)
    hour, minute, second = (
        as_floats(rewritten(parts[name], {"[,:]": ".", "^$": "0"})) for name in list(parts)[:3]
    )
    hour = hour.mask(parts["half"] != "", hour.where(hour <= 12) % 12 + 12 * (parts["half"] == "P"))
    wall = ((hour * 3600 + minute * 60 + second) * 1e6).round().astype("timedelta64[us]")
    zones = parts["zone"].fillna("")
    offsets = zones.map({zone: offset_of(zone, context.zone) for zone in zones.unique()}).astype(wall.dtype)
    is_readable = (wall <= DAY + 30 * SECOND) & (second <= 60) & (offsets.notna() | (zones == ""))
    return pd.DataFrame({"wall": wall.where(is_readable), "offset": offsets, "repeat": parts["repeat"] > ""})


def as_numbers(texts: pd.Series) -> pd.Series:
    """The texts that are plain numbers, as such; NaN for the others."""
    return as_floats(
        texts.where(texts.str.fullmatch(r"\d{1,19}(?:[.,]\d*)?(?:[eE]\+?\d\d?)?")).str.replace(",", ".")
    )


def as_clock_texts(texts: pd.Series) -> pd.Series:
    """A column of clock times with its numbers spelled out: 1310, the hour 13, or the minute 790."""
    numbers = as_numbers(texts).dropna()
    top, fractions = numbers.max(), numbers % 1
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
