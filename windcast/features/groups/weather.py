"""The newest weather run over the horizon."""

import numpy as np

from windcast.data.asof import AsOf
from windcast.features.groups._base import Channels, Feature


class Weather(Feature):
    needs_weather = True

    def fit(self, view: AsOf, target: np.ndarray) -> None:
        self.state = {"names": [*view.weather_names, "age"]}

    def future(self, view: AsOf) -> Channels:
        variables, unknown = view.weather(), np.full(view.steps().shape, np.nan)
        return {f"weather_{name}": variables.get(name, unknown) for name in self.state["names"]}


FEATURE = Weather
