"""The recent power of the stations that move most like this one, as a gust reaches them first or last."""

import numpy as np

from windcast.data.asof import AsOf
from windcast.features.groups._base import Channels, Feature
from windcast.features.groups._nearby import most_alike

NEIGHBOURS = 4
CHANGE_STEPS = 4


class NearbyPower(Feature):
    needs_history = True

    @property
    def neighbours(self) -> list[str]:
        return self.state["stations"]

    def fit(self, view: AsOf, target: np.ndarray) -> None:
        def change(station: str) -> np.ndarray:
            power = view.of(station).past("power", CHANGE_STEPS)
            return power[:, -1] - power[:, 0]

        own = change(view.station)
        self.state = {"stations": most_alike(view.station, view.stations, own, change, NEIGHBOURS)}

    def past(self, view: AsOf) -> Channels:
        if not self.state["stations"]:
            return {}
        own = view.past("power", self.lookback)
        # A neighbour that is silent, or absent from the data, counts as level with this station.
        gaps = [
            np.where(other.in_outage[:, None], 0.0, np.nan_to_num(other.past("power", self.lookback) - own))
            for other in map(view.of, self.state["stations"])
        ]
        return {"nearby_power_gap": np.mean(gaps, axis=0)}


FEATURE = NearbyPower
