"""Durations, time zones and amounts of power as people write them."""

import re
import unicodedata
from datetime import timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer

from windcast.config.strict import checked_by
from windcast.errors import suggest

WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9}
WATT_HOURS = {f"{unit}h": watts for unit, watts in WATTS.items()}
SHARES = {"pu": 1.0, "%": 0.01}  # of capacity
UNITS = [*WATTS, *WATT_HOURS, *SHARES]
_SECONDS = {"w": 604800, "d": 86400, "h": 3600, "m": 60, "s": 1}  # by a unit's first letter
_PART_HOURS = {4.5: "Asia/Kabul", 5.5: "Asia/Kolkata", 5.75: "Asia/Kathmandu", 9.5: "Australia/Darwin"}
# A comma before exactly three digits could mark thousands, so it is not taken for a decimal one.
_AMOUNT = r"\d{1,12}(?:\.\d*|,\d{1,2})?"
_DURATION_PART = re.compile(
    rf"({_AMOUNT}) ?(w|weeks?|d|days?|h|hrs?|hours?|m|mins?|minutes?|s|secs?|seconds?)(?![a-z]) ?"
)


def _plain(value: Any) -> str:
    """The value as text, with single spaces and without typographic forms of letters and digits."""
    return " ".join(unicodedata.normalize("NFKC", str(value)).split())


def parse_duration(value: Any) -> timedelta:
    """The duration of a text such as '10min' or '1 hour 30 mins'."""
    if isinstance(value, timedelta):
        return value
    text = _plain(value).lower()
    parts = _DURATION_PART.findall(text)
    seconds = sum(float(amount.replace(",", ".")) * _SECONDS[unit[0]] for amount, unit in parts)
    if not text or _DURATION_PART.sub("", text) or seconds > 1000 * 365 * 86400:
        raise ValueError(f"{value!r} is not a duration. Write it like 10min, 1h or 2d.")
    return timedelta(seconds=round(seconds))


def format_duration(duration: timedelta) -> str:
    """The duration in whole hours, minutes or seconds, whichever is the largest that fits."""
    seconds = round(duration.total_seconds())
    if seconds % 60:
        return f"{seconds}s"
    return f"{seconds // 60}min" if seconds % 3600 else f"{seconds // 3600}h"


def parse_unit(text: str) -> str:
    """The one of `UNITS` that the text spells, in any letter case and with any spaces or points."""
    for unit in UNITS:
        if unit.lower() == re.sub(r"[ .]", "", _plain(text)).lower():
            return unit
    raise ValueError(f"unknown unit {text!r}. {suggest(text, UNITS)}")


def parse_power_unit(text: str) -> str:
    if (unit := parse_unit(text)) in WATT_HOURS:
        raise ValueError(f"{unit} is an energy. Give a power such as {unit[:-1]}, or a share: pu or %.")
    return unit


@lru_cache(maxsize=4096)  # a large farm asks for each station's capacity again and again
def parse_power(text: str) -> tuple[float, str]:
    """'8.2 MW' as (8.2, 'MW')."""
    ungrouped = re.sub(r"(?<=\d)[ _'](?=\d{3}(?!\d))", "", _plain(text))
    if re.match(r"\d+,\d{3}", ungrouped):
        raise ValueError(f"the comma in {text!r} could mark thousands or decimals. Write 3600 kW or 3.6 MW.")
    match = re.fullmatch(rf"({_AMOUNT}(?:[eE][+-]?\d{{1,2}})?) ?([A-Za-z][A-Za-z.]*)", ungrouped)
    amount = float(match[1].replace(",", ".")) if match else 0
    if not match or amount <= 0 or parse_unit(match[2]) in WATT_HOURS:
        raise ValueError(f"{text!r} is not a positive power with a unit. Write it like 3600 kW or 1 pu.")
    return amount, parse_unit(match[2])


def parse_zone(text: str) -> tzinfo:
    """A zone such as Europe/Berlin, or a clock that never changes, such as UTC+01:00."""
    if match := re.fullmatch(r"(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", text):
        return timezone(int(match[1] + "1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))
    try:
        return ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown zone {text!r}. {suggest(text, sorted(available_timezones()))}") from None


def zone_name(text: str) -> str:
    """The zone's name in the tz database, where UTC-05:00 is Etc/GMT+5."""
    if not isinstance(zone := parse_zone(text), timezone):
        return text
    hours = zone.utcoffset(None) / timedelta(hours=1)
    if hours.is_integer() and hours >= -12:
        return f"Etc/GMT{-hours:+.0f}" if hours else "UTC"
    if hours not in _PART_HOURS:
        raise ValueError(f"no zone keeps {text} all year. Name the farm's, and set measurements.timezone.")
    return _PART_HOURS[hours]


Duration = Annotated[timedelta, BeforeValidator(parse_duration), PlainSerializer(format_duration)]
PositiveDuration = Annotated[Duration, Field(gt=timedelta(0))]
Fraction = Annotated[float, Field(gt=0, lt=1)]
TimeOfDay = Annotated[str, Field(pattern=r"^([01]?\d|2[0-3]):[0-5]\d$")]
Zone = Annotated[str, checked_by(parse_zone)]
Power = Annotated[str, checked_by(parse_power)]
Unit = Annotated[str, AfterValidator(parse_unit)]
PowerUnit = Annotated[str, AfterValidator(parse_power_unit)]
