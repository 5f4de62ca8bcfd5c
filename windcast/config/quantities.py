"""Durations and amounts of power as people write them."""

import re
from datetime import timedelta
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, PlainSerializer

from windcast.errors import suggest

WATTS = {"W": 1.0, "kW": 1e3, "MW": 1e6, "GW": 1e9}
WATT_HOURS = {f"{unit}h": watts for unit, watts in WATTS.items()}
UNITS = [*WATTS, *WATT_HOURS, "pu"]
_SECONDS = {"d": 86400, "h": 3600, "min": 60, "s": 1}
_SPELLINGS = {"day": "d", "hour": "h", "hr": "h", "minute": "min", "m": "min", "second": "s", "sec": "s"}


def parse_duration(value: Any) -> timedelta:
    if isinstance(value, timedelta):
        return value
    match = re.fullmatch(r"(\d{1,7}(?:\.\d+)?) *([a-z]+?)s?", str(value).strip().lower())
    if not match or str(value).endswith("ms") or _SPELLINGS.get(match[2], match[2]) not in _SECONDS:
        raise ValueError(f"{value!r} is not a duration. Write it like 10min, 1h or 2d.")
    return timedelta(seconds=round(float(match[1]) * _SECONDS[_SPELLINGS.get(match[2], match[2])]))


def format_duration(duration: timedelta) -> str:
    seconds = round(duration.total_seconds())
    unit = next(unit for unit in ("h", "min", "s") if seconds % _SECONDS[unit] == 0)
    return f"{seconds // _SECONDS[unit]}{unit}"


def parse_unit(text: str) -> str:
    for unit in UNITS:
        if unit.lower() == text.strip().lower():
            return unit
    raise ValueError(f"unknown unit {text!r}. {suggest(text, UNITS)}")


def parse_power(text: str) -> tuple[float, str]:
    """'8.2 MW' as (8.2, 'MW')."""
    match = re.fullmatch(r"(\d+(?:\.\d*)?(?:[eE][+-]?\d{1,2})?) *([A-Za-z]+)", text.strip())
    if not match or float(match[1]) <= 0 or parse_unit(match[2]) in WATT_HOURS:
        raise ValueError(f"{text!r} is not a positive power with a unit. Write it like 3600 kW or 1 pu.")
    return float(match[1]), parse_unit(match[2])


Duration = Annotated[timedelta, BeforeValidator(parse_duration), PlainSerializer(format_duration)]
Unit = Annotated[str, AfterValidator(parse_unit)]
