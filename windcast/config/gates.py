"""Gates and delivery days: `at` in place of `every`, and `covers` in place of `horizon`."""

import re
from collections.abc import Mapping
from datetime import datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

IN_PLACE_OF = {"at": "every", "covers": "horizon"}
LONGEST_CLOCK_CHANGE = timedelta(hours=1)
_ONE_DAY = timedelta(days=1)


def parse_gates(value: Any) -> list[str]:
    """One local time or several, as sorted HH:MM."""
    if isinstance(value, str):
        value = value.split(",")
    gates = sorted({_gate(each) for each in (value if isinstance(value, list | tuple) else [value])})
    if not gates:
        raise ValueError('at: give a local time such as "09:00", or leave the key out.')
    return gates


def _gate(value: Any) -> str:
    # A number is refused: other YAML readers turn 9:00 into 540, and 900 could be 09:00 or 15:00.
    text = str(value).strip() if isinstance(value, str | time) else ""
    if not (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::00)?", text, re.ASCII)):
        raise ValueError(f'at: {value!r} is not a local time. Write it like "09:00", in quotes.')
    return f"{int(match[1]):02}:{match[2]}"


def since_midnight(gate: str) -> timedelta:
    return timedelta(hours=int(gate[:2]), minutes=int(gate[3:]))


def typical_spacing(gates: list[str], step: timedelta) -> timedelta:
    return max(1, _ONE_DAY // len(gates) // step) * step


def longest_reach(gates: list[str], step: timedelta) -> timedelta:
    """From the day's first origin to the end of tomorrow, with room for the clocks to go back."""
    first = since_midnight(gates[0]) if gates else timedelta(0)
    return (2 * _ONE_DAY - first + LONGEST_CLOCK_CHANGE) // step * step


def clock_change(zone: str) -> timedelta:
    """How far the zone's clocks move within a year."""
    weeks = [datetime(2025, 1, 1, tzinfo=ZoneInfo(zone)) + timedelta(weeks=week) for week in range(53)]
    offsets = [week.utcoffset() or timedelta(0) for week in weeks]
    return max(offsets) - min(offsets)


def clearing_alternatives(changes: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted changes in which `forecast.at` also clears the file's `forecast.every`, and likewise."""
    alternatives = IN_PLACE_OF | {old: new for new, old in IN_PLACE_OF.items()}
    cleared: dict[str, Any] = {}
    for dotted, value in changes.items():
        match = re.fullmatch(r"(forecast|horizons\.[^.]+)\.(\w+)", dotted)
        if match and match[2] in alternatives and value is not None:
            cleared[f"{match[1]}.{alternatives[match[2]]}"] = None
    return cleared | dict(changes)
