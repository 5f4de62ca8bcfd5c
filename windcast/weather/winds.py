"""Finds the wind among a source's variables, height by height."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from windcast.config.columns import out_of_range

HUB_HEIGHT = 100  # metres; the wind nearest to it is the main one, and a plain `wind_speed` counts as there
HUB = -1  # in place of a height, for wind that was brought to the site's own hub height
NEUTRAL_SHEAR = 1 / 7  # the power law's exponent, where the data shows none
WIND = r"^(?:[uv]\d+|wind_(?:speed|direction)(?:_\d+)?)$"

Variables = dict[str, np.ndarray]


def speed_columns(names: Iterable[str]) -> list[list[str]]:
    """For each height, its speed or its two components. The height nearest a usual hub comes first."""
    names, found = list(names), {}
    for name in names:
        if (east := re.fullmatch(r"u(\d+)", name)) and f"v{east[1]}" in names:
            found[int(east[1])] = [name, f"v{east[1]}"]
        elif speed := re.fullmatch(r"wind_speed(?:_(\d+))?", name):
            found[int(speed[1] or HUB_HEIGHT)] = [name]
    return [found[height] for height in sorted(found, key=distance_from_hub)]


def split_winds(raw: pd.DataFrame | Variables) -> tuple[dict, dict, Variables]:
    """By height, the speeds, with the main one first, and the degrees that winds come from; then the rest.

    Impossible values are NaN.
    """
    rest = {name: np.where(out_of_range(name, values), np.nan, values) for name, values in raw.items()}
    speeds, directions = {}, {}
    for name in list(rest):
        if (component := re.fullmatch(r"u(\d+)", name)) and f"v{component[1]}" in rest:
            east, north, height = rest.pop(name), rest.pop(f"v{component[1]}"), int(component[1])
            speeds[height], directions[height] = (
                np.hypot(east, north),
                np.degrees(np.arctan2(-east, -north)) % 360,
            )
        elif polar := re.fullmatch(r"wind_(speed|direction)(?:_(\d+|hub))?", name):
            height = HUB if polar[2] == "hub" else int(polar[2] or HUB_HEIGHT)
            (speeds if polar[1] == "speed" else directions)[height] = rest.pop(name)
    return {height: speeds[height] for height in sorted(speeds, key=distance_from_hub)}, directions, rest


def distance_from_hub(height: int) -> int:
    return -1 if height == HUB else abs(height - HUB_HEIGHT)
