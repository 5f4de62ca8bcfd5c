"""Finds the wind among a weather model's raw variables, and derives those that matter to a turbine."""

import re

import numpy as np
import pandas as pd

from windcast.config.columns import out_of_range

HUB_HEIGHT = 100  # metres; the wind nearest to it is the main one, and a plain `wind_speed` counts as there
HUB = -1  # in place of a height, for wind that was brought to the site's own hub height
NEUTRAL_SHEAR = 1 / 7  # the power law's exponent, where the data shows none
GAS_CONSTANT = 287.05  # J / (kg K), dry air
SPREAD = "speed_spread"  # the standard deviation of the speeds of grid points and members
STEADINESS = "steadiness"  # the length of the mean wind vector of an ensemble, over its mean speed
WIND = r"^(?:[uv]\d+|wind_(?:speed|direction)(?:_\d+)?)$"  # the names of wind as a source gives it

Variables = dict[str, np.ndarray]


def possible_values(raw: pd.DataFrame | Variables) -> Variables:
    """The variables, with NaN in place of each value that is physically impossible."""
    return {name: np.where(out_of_range(name, values), np.nan, values) for name, values in raw.items()}


def split_winds(variables: pd.DataFrame | Variables) -> tuple[dict, dict, Variables]:
    """The speeds by height, the main one first; the degrees that the wind comes from, by height; the rest."""
    rest = dict(variables)
    speeds = {}
    directions = {}
    for name in variables:
        if (component := re.fullmatch(r"u(\d+)", name)) and f"v{component[1]}" in rest:
            height = int(component[1])
            east = rest.pop(name)
            north = rest.pop(f"v{component[1]}")
            speeds[height] = np.hypot(east, north)
            directions[height] = np.degrees(np.arctan2(-east, -north)) % 360
        elif polar := re.fullmatch(r"wind_(speed|direction)(?:_(\d+|hub))?", name):
            height = HUB if polar[2] == "hub" else int(polar[2] or HUB_HEIGHT)
            (speeds if polar[1] == "speed" else directions)[height] = rest.pop(name)
    return {height: speeds[height] for height in sorted(speeds, key=_distance_from_hub)}, directions, rest


def derive_variables(
    raw: Variables, heights: list[int] | None = None, punctual: np.ndarray | bool = True
) -> Variables:
    """Speed and direction at each height, shear and air density; other variables stay as they are.

    The main wind comes first, as `speed`, `direction_sin` and `direction_cos`. If the source began with only
    some `heights`, the others change no row before they came. One that is nearer the hub takes over `speed`,
    but on its scale, so that a fitted model stays right. That scale is from the `punctual` rows so far.
    """
    speeds, directions, rest = split_winds(possible_values(raw))
    heights = heights or list(speeds)
    later = speeds.keys() - heights
    if HUB in speeds and directions:
        known = [height for height in directions if height not in later] or directions
        directions.setdefault(HUB, directions[min(known, key=_distance_from_hub)])
    derived: Variables = {}
    for height in dict.fromkeys([*heights, *speeds, *directions]):
        suffix = f"_{height}{'_later' * (height in later)}" if derived else ""
        if height in speeds:
            derived[f"speed{suffix}"] = speeds[height]
        if height in directions:
            angle = np.radians(directions[height])
            derived[f"direction_sin{suffix}"] = np.sin(angle)
            derived[f"direction_cos{suffix}"] = np.cos(angle)
    for height, new in reversed(speeds.items()):
        if 0 <= _distance_from_hub(height) < _distance_from_hub(heights[0]):
            old = speeds[heights[0]]
            old_sum, new_sum = np.where(~np.isnan(old + new) & punctual, [old, new], 0).cumsum(axis=1)
            # The power law counts as one more row, and serves where the two heights never meet.
            factor = (old_sum + (heights[0] / height) ** NEUTRAL_SHEAR) / (new_sum + 1)
            derived["speed"] = np.where(np.isnan(new), derived["speed"], factor * new)
    levels = set(heights) - {HUB}
    if len(levels) > 1 and (low := min(levels)) > 0:
        high = max(levels)
        derived["shear"] = np.log((speeds[high] + 0.1) / (speeds[low] + 0.1)) / np.log(high / low)
    if "air_density" not in rest and "temperature" in rest and "pressure" in rest:
        kelvin = rest["temperature"] + 273.15 * (rest["temperature"] < 150)
        pascal = rest["pressure"] * np.where(rest["pressure"] < 2000, 100, 1)
        derived["air_density"] = pascal / (GAS_CONSTANT * kelvin)
    return derived | {f"{name}_given" if name in derived else name: values for name, values in rest.items()}


def is_speed(name: str) -> bool:
    """Whether a derived variable is the wind speed at some height."""
    return bool(re.fullmatch(r"speed(_\d+)?", name))


def _distance_from_hub(height: int) -> int:
    return -1 if height == HUB else abs(height - HUB_HEIGHT)
