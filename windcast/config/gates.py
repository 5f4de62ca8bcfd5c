"""Gates, the origins at fixed local times, and the clock changes that they must allow for."""

import re
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo


def parse_gates(value: Any) -> list[str]:
    """One local time or several, as sorted HH:MM."""
    if isinstance(value, str):
        value = value.split(",")
    gates = set()
    for each in value if isinstance(value, list | tuple) else [value]:
        # A number is refused: other YAML readers turn 9:00 into 540, and 900 could be 09:00 or 15:00.
        match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::00)?", str(each).strip(), re.ASCII)
        if not match:
            raise ValueError(f'at: {each!r} is not a local time. Write it like "09:00", in quotes.')
        gates.add(f"{int(match[1]):02}:{match[2]}")
    if not gates:
        raise ValueError('at: give a local time such as "09:00", or leave the key out.')
    return sorted(gates)


def since_midnight(gate: str) -> timedelta:
    return timedelta(hours=int(gate[:2]), minutes=int(gate[3:]))


def clock_change(zone: str) -> timedelta:
    """How far the zone's clocks move within a year."""
    offsets = [ZoneInfo(zone).utcoffset(datetime(2025, month, 1)) or timedelta() for month in range(1, 13)]
    return max(offsets) - min(offsets)
