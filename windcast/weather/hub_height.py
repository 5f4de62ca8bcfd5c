"""Brings the wind of a weather source to the height of the hubs."""

import numpy as np
import pandas as pd

from windcast.config.columns import out_of_range
from windcast.reading.context import Context
from windcast.weather.points import ALL_STATIONS, sites_of
from windcast.weather.winds import UNSTATED, speed_columns

NEUTRAL_SHEAR = 1 / 7  # the power law's exponent, where one height shows none
SHEAR_LIMITS = (-0.2, 0.6)  # beyond the given heights, where the shear of a near calm would run away
CALM = 0.01  # m/s


def with_hub_wind(frame: pd.DataFrame, context: Context) -> pd.DataFrame:
    """Adds `wind_speed_hub` and `wind_direction_hub`, each row's from that row alone."""
    sites = sites_of(context.farm, None)
    hubs = {station: site.hub_height for station, site in sites.items() if site and site.hub_height}
    columns = speed_columns(frame.columns)
    if not hubs or not columns or "wind_speed_hub" in frame:
        return frame
    if columns.pop(UNSTATED, None) and not columns:
        advice = f"name it like wind_speed_100 under {context.key('columns')}"
        context.note(context.section, f"'wind_speed' has no height. To bring it to hub height, {advice}.")
        return frame
    if len(columns) == 1 and set(hubs.values()) != set(columns):
        only = next(iter(columns))
        context.note(context.section, f"it has wind at {only} m only, so hub wind assumes a shear of 1/7.")
    if len(set(hubs.values())) > 1:
        frame = _for_each_station(frame, list(hubs))
    heights = np.array(sorted(columns), dtype=float)
    winds = [_wind_at(frame, columns[height]) for height in sorted(columns)]
    speeds, directions = (np.stack(each, axis=1) for each in zip(*winds, strict=True))
    # A station without a hub height of its own gets the farm's usual one.
    hub = frame["station"].map(hubs).fillna(np.median(list(hubs.values()))).to_numpy(dtype=float)
    frame = frame.assign(wind_speed_hub=_speed_at(hub, heights, speeds))
    if np.isnan(directions).all():
        return frame
    nearest = np.where(np.isnan(directions), np.inf, np.abs(np.log(heights / hub[:, None]))).argmin(axis=1)
    return frame.assign(wind_direction_hub=directions[np.arange(len(frame)), nearest])


def _for_each_station(frame: pd.DataFrame, stations: list[str]) -> pd.DataFrame:
    """Weather that serves all stations stays, and each that has none of its own gets a copy."""
    shared, present = frame[frame["station"] == ALL_STATIONS], set(frame["station"].unique())
    copies = [shared.assign(station=station) for station in stations if station not in present]
    return pd.concat([frame, *copies], ignore_index=True)


def _wind_at(frame: pd.DataFrame, columns: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Speed, and the degrees that the wind comes from."""

    def sound(name: str) -> np.ndarray:
        values = frame[name].to_numpy(dtype=float) if name in frame else np.full(len(frame), np.nan)
        return np.where(out_of_range(name, values), np.nan, values)

    if len(columns) == 1:
        return sound(columns[0]), sound(columns[0].replace("speed", "direction"))
    east, north = map(sound, columns)
    return np.hypot(east, north), np.degrees(np.arctan2(-east, -north)) % 360


def _speed_at(hub: np.ndarray, heights: np.ndarray, speeds: np.ndarray) -> np.ndarray:
    """The power law through the heights on both sides of the hub, or else through the nearest two."""
    rows = np.arange(len(hub))
    rise = np.log(hub[:, None] / heights)  # (rows, heights), like `speeds`
    distance = np.where(np.isnan(speeds), np.inf, np.abs(rise))
    first = distance.argmin(axis=1)
    same_side = rise * rise[rows, first][:, None] > 0
    distance[rows, first] = np.inf
    second = (distance + 100 * same_side).argmin(axis=1)
    has_two = np.isfinite(distance[rows, second])

    growth = np.log(speeds[rows, second].clip(min=CALM) / speeds[rows, first].clip(min=CALM))
    span = np.where(has_two, np.log(heights[second] / heights[first]), 1.0)
    shear = np.where(has_two, growth / span, NEUTRAL_SHEAR)
    shear = np.where(same_side[rows, second], shear.clip(*SHEAR_LIMITS), shear)
    return speeds[rows, first] * np.exp(shear * rise[rows, first])
