"""Counts the calls of all processes of a home against the limits of Open-Meteo's free service."""

import math
from contextlib import suppress

from windcast.storage.atomic import read_json, write_json
from windcast.storage.home import home

LIMITS = {
    "minute": (60, 600),
    "hour": (3600, 5000),
    "day": (86400, 10_000),
    "month": (31 * 86400, 300_000),
}
_SLOT_SECONDS = 10  # a call is booked at the end of its slot, so that it never expires early


def book(calls: float, share: float, now: float) -> tuple[str, int] | None:
    """The limit that is used up, and the seconds to wait; or None, and the calls are booked.

    Only that `share` of each limit is used.
    """
    ledger, booked = home() / "open-meteo-calls.json", {}
    with suppress(FileNotFoundError, ValueError, TypeError):
        booked = {end: count for end, count in read_json(ledger) if end > now - LIMITS["month"][0]}
    for name, (seconds, limit) in reversed(LIMITS.items()):
        room = share * limit - calls
        for end in sorted(booked, reverse=True):
            if end > now - seconds and (room := room - booked[end]) < 0:
                return f"{limit:,} free calls of the {name}", math.ceil(end + seconds - now)
    end = (now // _SLOT_SECONDS + 1) * _SLOT_SECONDS
    write_json(ledger, list((booked | {end: booked.get(end, 0) + calls}).items()))
    return None
