"""Brings the wind of a weather source to the height of the hubs."""

import numpy as np
import pandas as pd

from windcast.reading.context import Context
from windcast.weather.points import ALL_STATIONS, sites_of
from windcast.weather.variables import NEUTRAL_SHEAR, split_winds

SHEAR_LIMITS = (-0.2, 0.6)  # beyond the given heights, where the shear of a near calm would run away
CALM = 0.01  # m/s


def with_hub_wind(frame: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The frame with `wind_speed_hub` and `wind_direction_hub`, each row's from that row alone."""
    sites = sites_of(context.farm, None)
    hubs = {station: site.hub_height for station, site in sites.items() if site and site.hub_height}
    if not hubs or "wind_speed_hub" in frame:
        return frame
    if len(set(hubs.values())) > 1:  # weather for all stays, and each station without its own gets a copy
        shared, present = frame[frame["station"] == ALL_STATIONS], set(frame["station"].unique())
        copies = [shared.assign(station=station) for station in hubs if station not in present]
        frame = pd.concat([frame, *copies], ignore_index=True)
    speeds, directions, _ = split_winds(frame.filter(regex=r"^(?:[uv]|wind_speed_|wind_direction_)[1-9]\d*$"))
    if not speeds:
        if "wind_speed" in frame:
            advice = f"name it like wind_speed_100 under {context.key('columns')}"
            context.note(context.section, f"'wind_speed' has no height. To bring it to hub height, {advice}.")
        return frame
    if len(speeds) == 1 and set(hubs.values()) != set(speeds):
        text = f"it has wind at {min(speeds)} m only, so hub wind assumes a shear of 1/7."
        context.note(context.section, text)
    heights, rows = np.array(sorted(speeds)), np.arange(len(frame))
    # A station without a hub height of its own gets the farm's usual one.
    hub = frame["station"].map(hubs).fillna(np.median(list(hubs.values()))).to_numpy(dtype=float)
    rise = np.log(hub[:, None] / heights)  # (rows, heights), like the two below
    speeds, directions = (
        pd.DataFrame(each, rows, heights, float).to_numpy() for each in (speeds, directions)
    )
    distance = np.where(np.isnan(speeds), np.inf, np.abs(rise))
    first = distance.argmin(axis=1)
    # The power law runs through the heights on both sides of the hub, or else through the nearest two.
    same_side = rise * rise[rows, first, None] > 0
    distance[rows, first] = np.inf
    second = (distance + 100 * same_side).argmin(axis=1)
    has_two = np.isfinite(distance[rows, second])
    growth = np.log(speeds[rows, second].clip(CALM) / speeds[rows, first].clip(CALM))
    span = np.where(has_two, np.log(heights[second] / heights[first]), 1.0)
    shear = np.where(has_two, growth / span, NEUTRAL_SHEAR)
    shear = np.where(same_side[rows, second], shear.clip(*SHEAR_LIMITS), shear)
    frame = frame.assign(wind_speed_hub=speeds[rows, first] * np.exp(shear * rise[rows, first]))
    if np.isnan(directions).all():
        return frame
    nearest = np.where(np.isnan(directions), np.inf, np.abs(rise)).argmin(axis=1)
    return frame.assign(wind_direction_hub=directions[rows, nearest])
