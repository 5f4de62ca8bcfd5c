"""Finds the wind among a frame's variables, height by height."""

import re
from collections.abc import Iterable

from windcast.config.columns import kind_of

UNSTATED = 0  # the height of a plain `wind_speed`
USUAL_HUB = 100  # metres


def is_wind(name: str) -> bool:
    return kind_of(name) in ("wind_component", "wind_speed", "wind_direction")


def speed_columns(names: Iterable[str]) -> dict[int, list[str]]:
    """For each height, its speed or its two components. The height nearest a usual hub comes first."""
    names, found = list(names), {}
    for name in names:
        if (east := re.fullmatch(r"u(\d+)", name)) and f"v{east[1]}" in names:
            found[int(east[1])] = [name, f"v{east[1]}"]
        elif speed := re.fullmatch(r"wind_speed(?:_(\d+))?", name):
            found[int(speed[1] or UNSTATED)] = [name]
    return dict(sorted(found.items(), key=lambda item: abs((item[0] or USUAL_HUB) - USUAL_HUB)))
