"""The power that the forecast wind has brought on average, over both look-back and horizon.

Beside measured power, its past shows how wrong the weather run has been lately.
"""

import numpy as np

from windcast.data.asof import AsOf
from windcast.features.groups._base import Channels, Feature

KNOTS = 24


class PowerCurve(Feature):
    needs_weather = True

    def fit(self, view: AsOf, target: np.ndarray) -> None:
        speed = view.weather().get("speed")
        if speed is not None:
            self.state = binned_curve(speed, target)

    def expected(self, view: AsOf, start: int, stop: int) -> np.ndarray:
        """(n, stop - start) Expected power at those steps after the origin."""
        speed = view.weather(start, stop).get("speed", np.full((len(view), stop - start), np.nan))
        return np.where(np.isnan(speed), np.nan, np.interp(speed, self.state["speed"], self.state["power"]))

    def past(self, view: AsOf) -> Channels:
        start = -self.lookback - view.lag  # the steps of the measured look-back
        return {"expected_power": self.expected(view, start, -view.lag)} if self.state else {}

    def future(self, view: AsOf) -> Channels:
        return {"expected_power": self.expected(view, 0, view.grid.leads)} if self.state else {}


def binned_curve(speed: np.ndarray, power: np.ndarray) -> dict[str, list[float]]:
    """The mean `speed` and `power` of equally full bins."""
    known = ~np.isnan(speed) & ~np.isnan(power)
    order = np.argsort(speed[known], kind="stable")
    bins = np.array_split(order, max(1, min(KNOTS, len(order) // 20)))
    return {
        "speed": [float(speed[known][rows].mean()) for rows in bins],
        "power": [float(power[known][rows].mean()) for rows in bins],
    }


FEATURE = PowerCurve
