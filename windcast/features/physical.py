"""A physical power curve with the usual error of a forecast wind: what is known before any history.

Its four numbers start at a textbook turbine's, or at those of sister stations, and move as readings come.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit, ndtri

from windcast.config.forecast import DECILES
from windcast.config.grid import HOUR
from windcast.data.asof import NEVER, AsOf
from windcast.data.dataset import FarmData
from windcast.data.truth import measured_shares
from windcast.features.groups._base import weather_or_nan
from windcast.weather.combination import USUAL_SHEAR

# A farm's S-curve, which is zero below cut-in.
HALF_POWER, RISE, DEAD_BAND = 8.7, 1.5, 0.025  # m/s, m/s and share
MEAN_WIND, WIND_SPREAD, WIND_MEMORY = 7.3, 3.2, 20.0  # m/s, m/s and hours, without a forecast
FORECAST_ERROR, ERROR_MEMORY = 1.9, 5.0  # m/s and hours, with one
# The logs of the factors on the wind, on its swing about the mean, on its error and on the peak power.
PRIOR_SPREADS = np.array([0.2, 0.15, 0.15, 0.05])
HOURS_PER_ERROR, FITTING_HOURS, SISTERS = 8, 2000, 4


@dataclass(frozen=True)
class PhysicalCurve:
    station: str
    uses_weather: bool
    uses_history: bool = True
    factors: tuple[float, ...] = (0.0, 0.0, 0.0, 0.0)

    def fitted(self, data: FarmData, sisters: Sequence[str]) -> "PhysicalCurve":
        of_sisters = [replace(self, station=each)._most_probable(data) for each in sisters[:SISTERS]]
        start = replace(self, factors=tuple(np.mean(of_sisters, axis=0))) if of_sisters else self
        return replace(self, factors=tuple(start._most_probable(data).tolist()))

    def quantiles(self, data: FarmData, origins: np.ndarray, levels: Sequence[float]) -> np.ndarray:
        """(n, leads, levels) Shares of capacity. The newest reading shows the wind's error, which fades."""
        view, factors = AsOf(data, self.station, origins), np.array(self.factors)
        wind = self._wind(view, 0, data.grid.leads)
        middle, spread = _normal_wind(wind, factors)
        newest = view.known_until - 1 - np.where(view.age < NEVER, view.age, 0)
        hours = (view.steps() - newest[:, None]) * data.grid.step / HOUR
        memory = np.exp(-hours / np.where(np.isnan(wind), WIND_MEMORY, ERROR_MEMORY))
        last = view.past("power", 1) if self.uses_history else np.full((len(view), 1), np.nan)
        memory[np.isnan(last[:, 0])] = 0.0

        then = self._wind(AsOf(data, self.station, newest), 0, 1)
        then_middle, then_spread = _normal_wind(np.where(np.isnan(wind), np.nan, then), factors)
        error = np.nan_to_num((_speed_for(last, then_middle, factors) - then_middle) / then_spread)
        scores = (memory * error)[..., None] + np.sqrt(1 - memory**2)[..., None] * ndtri(levels)
        return _power(middle[..., None] + spread[..., None] * scores, factors)

    def _wind(self, view: AsOf, start: int, stop: int) -> np.ndarray:
        """(n, stop - start) The forecast wind at the hub, averaged with that of an hour to either side."""
        if not self.uses_weather:
            return np.full((len(view), stop - start), np.nan)
        hour = view.grid.steps_per_hour
        speed = hub_wind(view, start - hour, stop + hour)
        own, sides = speed[:, hour:-hour], (speed[:, : -2 * hour], speed[:, 2 * hour :])
        return (own + sum(np.where(np.isnan(side), own, side) for side in sides)) / 3

    def _most_probable(self, data: FarmData) -> np.ndarray:
        """The factors that best explain the station's readings, with the present ones as the prior."""
        from scipy.optimize import minimize

        prior, step_hours = np.array(self.factors), data.grid.step / HOUR
        steps = data.series_of(self.station).free_steps
        hours = len(steps) * step_hours
        steps = steps[:: max(1, round(1 / step_hours), len(steps) // FITTING_HOURS)]
        actual = measured_shares(data, self.station, steps)
        known = ~np.isnan(actual)
        if not known.any():
            return prior
        wind = self._wind(AsOf(data, self.station, steps[known]), 0, 1)
        evidence = hours / (2 * WIND_MEMORY if np.isnan(wind).mean() > 0.5 else HOURS_PER_ERROR)

        def cost(moves: np.ndarray) -> float:
            """The negative log posterior. The log of the pinball loss stands for that of each error."""
            factors = prior + moves * PRIOR_SPREADS
            middle, spread = _normal_wind(wind, factors)
            error = actual[known, None] - _power(middle + spread * ndtri(DECILES), factors)
            pinball = (error * (DECILES - (error < 0))).mean()
            return evidence * np.log(pinball + 0.01) + moves @ moves / 2

        found = minimize(cost, np.zeros(len(prior)), method="L-BFGS-B", options={"eps": 1e-3, "maxiter": 30})
        return prior + found.x.round(6) * PRIOR_SPREADS


def usual_changes(last: np.ndarray, hours: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """(hours, last, levels) Quantiles of the change from each share of power, at a typical site."""
    textbook, memory = np.zeros(len(PRIOR_SPREADS)), np.exp(-hours / WIND_MEMORY)[:, None, None]
    above_mean = _speed_for(last, np.array(MEAN_WIND), textbook)[:, None] - MEAN_WIND
    speed = MEAN_WIND + memory * above_mean + np.sqrt(1 - memory**2) * WIND_SPREAD * ndtri(levels)
    return _power(speed, textbook) - last[:, None]


def hub_wind(view: AsOf, start: int, stop: int) -> np.ndarray:
    """(n, stop - start) The forecast wind in m/s, brought up to 100 m if it is only given near the ground."""
    speed = weather_or_nan(view, start, stop)["speed"].astype(float)
    height = view.wind_height
    return speed * (100 / max(height, 1)) ** USUAL_SHEAR if height is not None and height < 60 else speed


def _normal_wind(forecast: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of the wind that the turbines meet."""
    size, swing, error, _ = np.exp(factors)
    middle = MEAN_WIND + 0.9 * swing * (size * np.nan_to_num(forecast) - MEAN_WIND)
    unknown = np.isnan(forecast)
    return np.where(unknown, MEAN_WIND * size, middle), error * np.where(unknown, WIND_SPREAD, FORECAST_ERROR)


def _peak(factors: np.ndarray) -> float:
    return min(1.0, 0.97 * float(np.exp(factors[-1])))


def _power(speed: np.ndarray, factors: np.ndarray) -> np.ndarray:
    return _peak(factors) * ((expit((speed - HALF_POWER) / RISE) - DEAD_BAND) / (1 - DEAD_BAND)).clip(min=0)


def _speed_for(power: np.ndarray, expected: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The wind that gives `power`. On the curve's flat ends, that which is nearest to the expected one."""
    share = power / _peak(factors)
    speed = HALF_POWER + RISE * logit(DEAD_BAND + (1 - DEAD_BAND) * share.clip(0, 0.97))
    return np.where(
        share <= 0, np.minimum(speed, expected), np.where(share >= 0.97, np.maximum(speed, expected), speed)
    )
