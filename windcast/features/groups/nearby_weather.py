"""The forecast wind at other stations, which shows where a front lies and how sure the run is."""

import numpy as np

from windcast.data.asof import AsOf
from windcast.features.groups._base import Channels, Feature
from windcast.features.groups._nearby import most_alike
from windcast.features.groups.wind_context import Surroundings

SITES = 10
REACH = 3


class NearbyWeather(Feature):
    needs_weather = True

    @property
    def weather_sites(self) -> list[str]:
        return self.state["sites"]

    def fit(self, view: AsOf, target: np.ndarray) -> None:
        sites = sorted(view.weather_sites)
        if len(sites) > SITES:
            unknown = np.full(target.shape, np.nan)
            sites = most_alike(
                view.station, sites, target, lambda site: view.of(site).weather().get("speed", unknown), SITES
            )
        # In a small farm, each channel is the same site for all stations that share the model.
        self.state = {"sites": sites if len(sites) > 1 else []}

    def future(self, view: AsOf) -> Channels:
        if not self.state["sites"]:
            return {}
        own, channels = _winds(view), {}
        for number, site in enumerate(self.state["sites"], start=1):
            for name, values in _winds(view.of(site)).items():
                # The station's own wind stands in for a site whose run is missing.
                channels[f"site_{number}_{name}"] = np.where(np.isnan(values), own[name], values)
        return channels


def _winds(view: AsOf) -> Channels:
    around = Surroundings(view, REACH)
    speed = around.series("speed")
    return {
        "speed": around.mean(speed, -1, 1),
        "rise": around.mean(speed, 1, REACH) - around.mean(speed, -REACH, -1),
        "east": -around.at(speed * around.series("direction_sin")),
        "north": -around.at(speed * around.series("direction_cos")),
    }


FEATURE = NearbyWeather
