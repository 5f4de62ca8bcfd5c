"""Turns a weather model's raw variables into those that matter to a turbine."""

import re

import numpy as np

from windcast.weather.winds import HUB, NEUTRAL_SHEAR, Variables, distance_from_hub, split_winds

GAS_CONSTANT = 287.05  # J / (kg K), dry air


def derive_variables(
    raw: Variables, heights: list[int] | None = None, punctual: np.ndarray | bool = True
) -> Variables:
    """Speed and direction at each height, shear and air density; other variables stay as they are.

    The main wind comes first, as `speed`, `direction_sin` and `direction_cos`. If the source began with only
    some `heights`, the others change no row before they came. One that is nearer the hub takes over `speed`,
    but on its scale, so that a fitted model stays right. That scale is from the `punctual` rows so far.
    """
    speeds, directions, rest = split_winds(raw)
    heights = heights or list(speeds)
    later = speeds.keys() - heights
    if HUB in speeds and directions:
        known = [height for height in directions if height not in later] or directions
        directions.setdefault(HUB, directions[min(known, key=distance_from_hub)])
    derived: Variables = {}
    for height in dict.fromkeys([*heights, *speeds, *directions]):
        suffix = f"_{height}{'_later' * (height in later)}" if derived else ""
        if height in speeds:
            derived[f"speed{suffix}"] = speeds[height]
        if height in directions:
            angle = np.radians(directions[height])
            derived |= {f"direction_sin{suffix}": np.sin(angle), f"direction_cos{suffix}": np.cos(angle)}
    for height in reversed(speeds):
        if 0 <= distance_from_hub(height) < distance_from_hub(heights[0]):
            old, new = speeds[heights[0]], speeds[height]
            sums = np.cumsum(np.where(~np.isnan(old + new) & punctual, [old, new], 0), axis=1)
            # The power law counts as one more row, and serves where the two heights never meet.
            factor = (sums[0] + (heights[0] / height) ** NEUTRAL_SHEAR) / (sums[1] + 1)
            derived["speed"] = np.where(np.isnan(new), derived["speed"], factor * new)
    levels = [height for height in heights if height != HUB]
    if len(levels) > 1 and min(levels) > 0:
        low, high = min(levels), max(levels)
        derived["shear"] = np.log((speeds[high] + 0.1) / (speeds[low] + 0.1)) / np.log(high / low)
    if "air_density" not in rest and {"temperature", "pressure"} <= rest.keys():
        kelvin = rest["temperature"] + 273.15 * (rest["temperature"] < 150)
        pascal = rest["pressure"] * np.where(rest["pressure"] < 2000, 100, 1)
        derived["air_density"] = pascal / (GAS_CONSTANT * kelvin)
    return derived | {f"{name}_given" if name in derived else name: values for name, values in rest.items()}


def is_speed(name: str) -> bool:
    """Whether a derived variable is the wind speed at some height."""
    return bool(re.fullmatch(r"speed(_\d+)?", name))
