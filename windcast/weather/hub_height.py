"""Brings the wind of a weather source to the height of the hubs."""

import numpy as np
import pandas as pd

from windcast.reading.context import ALL_STATIONS
from windcast.weather.context import WeatherContext, sites_of
from windcast.weather.variables import NEUTRAL_SHEAR, possible_values, split_winds

LOWEST_SHEAR = -0.2  # the limits hold beyond the given heights, where the shear of a near calm would run away
HIGHEST_SHEAR = 0.6
CALM = 0.01  # m/s
_WIND_AT_A_HEIGHT = r"^(?:[uv]|wind_speed_|wind_direction_)[1-9]\d*$"


def with_hub_wind(frame: pd.DataFrame, context: WeatherContext) -> pd.DataFrame:
    """The frame with `wind_speed_hub` and `wind_direction_hub`, each row's from that row alone."""
    hubs = {
        name: site.hub_height for name, site in sites_of(context.farm).items() if site and site.hub_height
    }
    if not hubs or "wind_speed_hub" in frame:
        return frame
    hub_heights = list(hubs.values())
    if min(hub_heights) < max(hub_heights):  # each station without weather of its own gets a copy
        shared = frame[frame["station"] == ALL_STATIONS]
        present = frame["station"].unique()
        copies = [shared.assign(station=station) for station in hubs if station not in present]
        frame = pd.concat([frame, *copies], ignore_index=True)
    speeds, directions, _ = split_winds(possible_values(frame.filter(regex=_WIND_AT_A_HEIGHT)))
    heights = sorted(speeds)
    if not heights:
        if "wind_speed" in frame:
            advice = f"name it like wind_speed_100 under {context.key('columns')}"
            context.note(f"'wind_speed' has no height. To bring it to hub height, {advice}.")
        return frame
    if len(heights) == 1 and set(hub_heights) != set(heights):
        context.note(f"it has wind at {heights[0]} m only, so hub wind assumes a shear of 1/7.")
    # A station without a hub height of its own gets the farm's usual one.
    hub = frame["station"].map(hubs).fillna(np.median(hub_heights)).to_numpy(float)
    rises = np.log(hub / np.c_[heights])  # (heights, rows)
    rows = np.arange(len(frame))

    def nearest(by_height: dict, penalty: np.ndarray | int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Each row's value at the nearest height that has one, and the rise from there to the hub."""
        values = pd.DataFrame(by_height, rows, heights, float).to_numpy().T
        chosen = np.where(np.isnan(values), np.inf, abs(rises) + penalty).argmin(axis=0)
        return values[chosen, rows], rises[chosen, rows]

    # The power law runs through the heights on both sides of the hub, or else through the nearest two.
    speed, rise = nearest(speeds)
    other, other_rise = nearest(speeds, 100 * (rises * rise > 0) + 1000 * (rises == rise))
    with np.errstate(invalid="ignore"):  # a row with one height gives 0 / 0
        shear = np.log(other.clip(CALM) / speed.clip(CALM)) / (rise - other_rise)
    shear = np.where(rise * other_rise > 0, shear.clip(LOWEST_SHEAR, HIGHEST_SHEAR), shear)
    frame = frame.assign(wind_speed_hub=speed * np.exp(np.nan_to_num(shear, nan=NEUTRAL_SHEAR) * rise))
    direction, _ = nearest(directions)
    return frame if np.isnan(direction).all() else frame.assign(wind_direction_hub=direction)
