"""Turns a weather model's raw variables into those that matter to a turbine."""

import re
from collections.abc import Mapping

import numpy as np

from windcast.config.columns import out_of_range

HUB_HEIGHT = 100  # metres; the wind nearest to it is the main one
HUB = -1  # in place of a height, for wind that was brought to the site's own hub height
GAS_CONSTANT = 287.05  # J / (kg K), dry air


def derive_variables(raw: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Speed and direction at each height, shear and air density; other variables stay as they are.

    The main wind comes first, as `speed`, `direction_sin` and `direction_cos`.
    """
    rest = {name: np.where(out_of_range(name, values), np.nan, values) for name, values in raw.items()}
    speeds, directions = _take_winds(rest)
    heights = sorted(speeds, key=_distance_from_hub)
    if HUB in speeds and directions:
        directions.setdefault(HUB, directions[min(directions, key=_distance_from_hub)])
    derived: dict[str, np.ndarray] = {}
    for height in [*heights, *(height for height in directions if height not in speeds)]:
        suffix = f"_{height}" if derived else ""
        if height in speeds:
            derived[f"speed{suffix}"] = speeds[height]
        if height in directions:
            derived[f"direction_sin{suffix}"] = np.sin(directions[height])
            derived[f"direction_cos{suffix}"] = np.cos(directions[height])
    levels = [height for height in heights if height != HUB]
    if len(levels) > 1 and min(levels) > 0:
        low, high = min(levels), max(levels)
        derived["shear"] = np.log((speeds[high] + 0.1) / (speeds[low] + 0.1)) / np.log(high / low)
    if "air_density" not in rest and {"temperature", "pressure"} <= rest.keys():
        kelvin = rest["temperature"] + np.where(rest["temperature"] < 150, 273.15, 0.0)
        pascal = rest["pressure"] * np.where(rest["pressure"] < 2000, 100.0, 1.0)
        derived["air_density"] = pascal / (GAS_CONSTANT * kelvin)
    return derived | {f"{name}_given" if name in derived else name: values for name, values in rest.items()}


def main_height(raw: Mapping[str, np.ndarray]) -> int | None:
    """The metres at which `speed` is given; None for the site's own hub height, or without wind."""
    speeds, _ = _take_winds({name: values[:0] for name, values in raw.items()})
    height = min(speeds, key=_distance_from_hub, default=HUB)
    return None if height == HUB else height


def is_speed(name: str) -> bool:
    """Whether a derived variable is the wind speed at some height."""
    return re.fullmatch(r"speed(_\d+)?", name) is not None


def _distance_from_hub(height: int) -> int:
    return -1 if height == HUB else abs(height - HUB_HEIGHT)


def _take_winds(variables: dict[str, np.ndarray]) -> tuple[dict[int, np.ndarray], dict[int, np.ndarray]]:
    """Remove the wind variables; give speeds, and the angles that the wind comes from, by height."""
    speeds, directions = {}, {}
    for name in list(variables):
        if (component := re.fullmatch(r"u(\d+)", name)) and f"v{component[1]}" in variables:
            east, north = variables.pop(name), variables.pop(f"v{component[1]}")
            speeds[int(component[1])] = np.hypot(east, north)
            directions[int(component[1])] = np.arctan2(-east, -north)
        elif polar := re.fullmatch(r"wind_(speed|direction)(?:_(\d+|hub))?", name):
            height = HUB if polar[2] == "hub" else int(polar[2] or HUB_HEIGHT)
            if polar[1] == "speed":
                speeds[height] = variables.pop(name)
            else:
                directions[height] = np.radians(variables.pop(name))
    return speeds, directions
