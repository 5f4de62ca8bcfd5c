"""The power that the forecast wind has brought on average, over both look-back and horizon.

Beside measured power, its past shows how wrong the weather run has been lately.
"""

import numpy as np

from windcast.data.asof import AsOf
from windcast.models.features._base import Channels, Feature

KNOTS = 24


class PowerCurve(Feature):
    needs_weather = True

    def fit(self, view: AsOf, target: np.ndarray) -> None:
        speed = view.weather().get("speed")
        if speed is None:
            return
        known = ~np.isnan(speed) & ~np.isnan(target)
        order = np.argsort(speed[known], kind="stable")
        bins = np.array_split(order, max(1, min(KNOTS, len(order) // 20)))
        self.state = {
            "speed": [float(speed[known][rows].mean()) for rows in bins],
            "power": [float(target[known][rows].mean()) for rows in bins],
        }

    def expected(self, view: AsOf, start: int, stop: int) -> np.ndarray:
        """(n, stop - start) Expected power at those steps after the origin."""
        speed = view.weather(start, stop).get("speed", np.full((len(view), stop - start), np.nan))
        return np.where(np.isnan(speed), np.nan, np.interp(speed, self.state["speed"], self.state["power"]))

    def past(self, view: AsOf) -> Channels:
        return {"expected_power": self.expected(view, -self.lookback, 0)} if self.state else {}

    def future(self, view: AsOf) -> Channels:
        return {"expected_power": self.expected(view, 0, view.grid.leads)} if self.state else {}


FEATURE = PowerCurve
