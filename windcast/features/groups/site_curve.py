"""A power curve by direction, time of day, shear, air density, and the wind nearby in time and space.

It is a ridge regression of the station's own, which spares a shared model from learning each site's ways.
It takes the place of the plain curve's `expected_power` over the horizon.
"""

import numpy as np
from scipy.special import expit

from windcast.config.grid import HOUR
from windcast.data.asof import AsOf
from windcast.features.groups._base import Channels, Feature
from windcast.features.groups.nearby_weather import NearbyWeather
from windcast.features.groups.power_curve import PowerCurve
from windcast.features.groups.time_of_day import TimeOfDay
from windcast.features.groups.wind_context import WindContext
from windcast.features.ridge import solve_ridge

PARTS = {"curve": PowerCurve, "context": WindContext, "nearby": NearbyWeather}
PENALTY = 2.0  # against a weight of one for each hour of history
AMPLE_HOURS = 3000  # with fewer, a few spells of weather would shape the curve, so the penalty grows
HALF_LIFE = 240  # days; turbines age, and weather models are revised
HALF_POWER, RISE = 1.25, 0.28  # an S-curve's middle and width, in mean wind speeds
AIR = 1.225  # standard density, kg per cubic metre
FITTING_CELLS = 100_000
CELLS_AT_ONCE = 20_000  # each has up to 170 terms


class SiteCurve(Feature):
    needs_weather = True

    def fit(self, view: AsOf, target: np.ndarray) -> None:
        self.state = {}
        if "speed" not in view.weather_names:
            return
        parts = {name: part(self.recipe) for name, part in PARTS.items()}
        for part in parts.values():
            part.fit(view, target)
        self.state = {name: part.state for name, part in parts.items()}
        self.state["mean_speed"] = max(float(np.mean(parts["curve"].state["speed"])), 0.1)
        self.refit(view, target)

    def refit(self, view: AsOf, target: np.ndarray) -> None:
        if not self.state:
            return
        some = slice(None, None, -(-target.size // FITTING_CELLS))
        view, target = view.rows(some), target[some]
        known = ~np.isnan(target + view.weather()["speed"])
        hours = len(np.unique(view.steps()[known])) * min(1, view.grid.step / HOUR)
        recency = known * 0.5 ** ((view.origins.max() - view.steps()) / view.grid.steps_per_day / HALF_LIFE)
        recency *= hours / max(recency.sum(), 1e-9)
        sums = [self._sums(view.rows(rows), target[rows], recency[rows]) for rows in _batches(view)]
        gram, moments = (np.sum(parts, axis=0) for parts in zip(*sums, strict=True))
        penalty = PENALTY * max(1, AMPLE_HOURS / max(hours, 1))
        self.state["weights"] = self._solve(gram, moments, penalty).tolist()

    def future(self, view: AsOf) -> Channels:
        if not self.state:
            return {}
        parts = [self._curves(some, self._channels(some)) for some in map(view.rows, _batches(view))]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _sums(self, view: AsOf, target: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """X'WX and X'Wy."""
        plain, terms = self._terms(view, self._channels(view))
        known = weight > 0
        weighted = terms[known].T * weight[known]
        return weighted @ terms[known], weighted @ (target - plain)[known]

    def _solve(self, gram: np.ndarray, moments: np.ndarray, penalty: float) -> np.ndarray:
        return solve_ridge(gram, moments, penalty)

    def _curves(self, view: AsOf, channels: Channels) -> Channels:
        plain, terms = self._terms(view, channels)
        return {
            "expected_power": (plain + (terms * self.state["weights"]).sum(-1)).clip(0, 1),
            "curve": plain,
        }

    def _channels(self, view: AsOf) -> Channels:
        channels = TimeOfDay(self.recipe).future(view)
        for name, part in PARTS.items():
            channels |= part(self.recipe, self.state[name]).future(view)
        return channels

    def _terms(self, view: AsOf, channels: Channels) -> tuple[np.ndarray, np.ndarray]:
        """The plain curve (n, leads), and the terms (n, leads, k) that correct it."""
        plain, unit, weather = channels["expected_power"], self.state["mean_speed"], view.weather()
        unknown = np.full(plain.shape, np.nan)
        level = expit((channels["speed_near"] / unit - HALF_POWER) / RISE)
        slope = level * (1 - level)
        terms = [np.ones(plain.shape), plain, level**2]
        for name, values in channels.items():
            if "gap" in name:
                terms.append(values / unit * slope)
            elif "speed" in name and name != "speed_unrest":
                terms.append(expit((values / unit - HALF_POWER) / RISE))
        turn = weather.get("direction_cos", unknown) + 1j * weather.get("direction_sin", unknown)
        day = channels["day_cos"] + 1j * channels["day_sin"]
        for wave in (turn, turn**2, day):
            terms += [part * size for part in (wave.real, wave.imag) for size in (level, slope)]
        terms += [weather.get("shear", unknown) * level, (weather.get("air_density", unknown) - AIR) * level]
        return plain, np.nan_to_num(np.stack(terms, axis=-1))


def _batches(view: AsOf) -> list[slice]:
    size = max(1, CELLS_AT_ONCE // view.grid.leads)
    return [slice(begin, begin + size) for begin in range(0, max(1, len(view)), size)]


FEATURE = SiteCurve
