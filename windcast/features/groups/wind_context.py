"""The forecast wind in the hours around each lead: a run often has the right wind at the wrong hour."""

import numpy as np

from windcast.config.grid import HOUR
from windcast.data.asof import AsOf
from windcast.features.groups._base import Channels, Feature
from windcast.weather.variables import is_speed

SHIFTS = (-4, -3, -2, -1, 1, 2, 3, 4)  # in hours, or in steps where those are longer
TURNS = (-3, 3)
REACH = 12


class Surroundings:
    """A station's weather over the horizon and `reach` hours to either side, held where the runs end."""

    def __init__(self, view: AsOf, reach: int) -> None:
        self.hour, self.leads = max(1, HOUR // view.grid.step), view.grid.leads
        self.edge = reach * self.hour
        self.variables = view.weather(-self.edge, self.leads + self.edge)
        known = ~np.isnan(self.variables.get("age", np.full((len(view), self.leads + 2 * self.edge), np.nan)))
        newest = np.maximum.accumulate(np.where(known, np.arange(known.shape[1]), 0), axis=1)
        self._nearest = np.maximum(newest, known.argmax(axis=1)[:, None])

    def series(self, name: str) -> np.ndarray:
        if name not in self.variables:
            return np.full(self._nearest.shape, np.nan)
        return np.take_along_axis(self.variables[name], self._nearest, axis=1).astype(float)

    def at(self, series: np.ndarray, hours: int = 0) -> np.ndarray:
        """(n, leads) The series that many hours after each lead."""
        begin = self.edge + hours * self.hour
        return series[:, begin : begin + self.leads]

    def mean(self, series: np.ndarray, first: int, last: int) -> np.ndarray:
        """(n, leads) Its mean from `first` to `last` hours after each lead."""
        return np.mean([self.at(series, hours) for hours in range(first, last + 1)], axis=0)


class WindContext(Feature):
    needs_weather = True

    def fit(self, view: AsOf, target: np.ndarray) -> None:
        speeds = [name for name in view.weather_names if is_speed(name)]
        self.state = {"speeds": speeds[:1] + speeds[1:][-1:]}  # the main one, and the farthest from it

    def future(self, view: AsOf) -> Channels:
        if not self.state["speeds"]:
            return {}
        around = Surroundings(view, REACH)
        main, *others = self.state["speeds"]
        speed = around.series(main)
        channels = {f"speed_{shift:+}h": around.at(speed, shift) for shift in SHIFTS}
        channels |= {
            "speed_earlier": around.mean(speed, -REACH, -5),
            "speed_later": around.mean(speed, 5, REACH),
            "speed_near": (near := around.mean(speed, -2, 2)),
            "speed_unrest": np.sqrt((around.mean(speed**2, -2, 2) - near**2).clip(min=0)),
        }
        for name in others:
            gap = speed - around.series(name)
            channels |= {f"{name}_gap_{shift:+}h": around.at(gap, shift) for shift in (-2, 0, 2)}
        sine, cosine = around.series("direction_sin"), around.series("direction_cos")
        for name, part in (("east", -speed * sine), ("north", -speed * cosine)):
            channels |= {f"wind_{name}_{shift:+}h": around.at(part, shift) for shift in (0, *TURNS)}
        sine, cosine = around.at(sine), around.at(cosine)
        return channels | {"direction_sin_2": 2 * sine * cosine, "direction_cos_2": cosine**2 - sine**2}


FEATURE = WindContext
