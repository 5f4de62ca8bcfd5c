"""A physical power curve with the usual error of a forecast wind: what is known before any history.

Its numbers start at a textbook turbine's, or at those of sister stations, and move as readings come. Four
shape the curve. The others turn the forecast wind into the site's, and go on following the readings
between fits.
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
from windcast.features.numerics import solve_ridge
from windcast.weather.combination import USUAL_SHEAR

# A farm's S-curve, which is zero below cut-in.
HALF_POWER, RISE, DEAD_BAND = 8.7, 1.5, 0.025  # m/s, m/s and share
FULL = 0.97  # of capacity, at a textbook farm's peak
MEAN_WIND, WIND_SPREAD, WIND_MEMORY = 7.3, 3.2, 20.0  # m/s, m/s and hours, without a forecast
FORECAST_ERROR, ERROR_MEMORY = 1.9, 5.0  # m/s and hours, with one
# The logs of the factors on the wind, on its swing about the mean, on its error and on the peak power.
# The weights of the site's terms follow those four. Each term is scaled so that its weight has a spread of 1.
PRIOR_SPREADS = np.array([0.4, 0.2, 0.25, 0.3] + [1] * 11)
TEXTBOOK = (0, 0, 0, 0, 1, 1) + (0,) * 9  # every site starts by leaning toward the hours around
TIMING, SCALING = 0.2, 0.07  # the scales of the terms, as shares of the wind
HINDSIGHT = 0.85  # the errors on the readings that it was fitted to, as a share of those to come
HOURS_PER_ERROR, FITTING_HOURS, SISTERS = 8, 2000, 4
RECENCY = np.exp(-np.arange(28) / 7)  # the weights of the days before an origin, newest first
WORST_ERROR = 4.0  # m/s; a reading that is farther off may be a stop, and counts as no more than this


@dataclass(frozen=True)
class PhysicalCurve:
    station: str
    uses_weather: bool
    uses_history: bool = True
    factors: tuple[float, ...] = (
        TEXTBOOK  # format 2 has only the first four, and so no terms and a fixed peak
    )

    def fitted(self, data: FarmData, sisters: Sequence[str]) -> "PhysicalCurve":
        of_sisters = [replace(self, station=each)._most_probable(data) for each in sisters[:SISTERS]]
        start = replace(self, factors=tuple(np.mean(of_sisters, axis=0))) if of_sisters else self
        return replace(self, factors=tuple(start._most_probable(data).tolist()))

    def quantiles(self, data: FarmData, origins: np.ndarray, levels: Sequence[float]) -> np.ndarray:
        """(n, leads, levels) Shares of capacity. The newest reading shows the wind's error, which fades."""
        view, factors = AsOf(data, self.station, origins), np.array(self.factors)
        day = data.grid.steps_per_day
        weights = factors[4:] + self.uses_history * view.trail(self._recent_moves, 1, day)
        wind, terms = self._wind_and_terms(view, 0, data.grid.leads)
        middle, spread = _normal_wind(wind + np.vecdot(terms, weights), factors)
        newest = view.known_until - 1 - np.where(view.age < NEVER, view.age, 0)
        hours = (view.steps() - newest[:, None]) * data.grid.step / HOUR
        memory = np.exp(-hours / np.where(np.isnan(wind), WIND_MEMORY, ERROR_MEMORY))
        recent = np.where(self.uses_history, view.past("power", day), np.nan)
        last = recent[:, -1:]
        memory[np.isnan(last[:, 0])] = 0.0
        # A young farm may still be gaining turbines, so the last day's readings can lift the fitted peak.
        peak = np.fmax(_peak(factors), FULL * recent.max(axis=1, keepdims=True) * (weights.size > 0))

        then, terms = self._wind_and_terms(AsOf(data, self.station, newest), 0, 1)
        then += np.vecdot(terms, weights)
        then_middle, then_spread = _normal_wind(np.where(np.isnan(wind), np.nan, then), factors)
        error = np.nan_to_num((_speed_for(last, then_middle, peak) - then_middle) / then_spread)
        scores = (memory * error)[..., None] + np.sqrt(1 - memory**2)[..., None] * ndtri(levels)
        return _power(middle[..., None] + spread[..., None] * scores, peak[..., None])

    def _wind(self, view: AsOf, start: int, stop: int) -> np.ndarray:
        """(n, stop - start) The forecast wind at the hub, averaged with that of an hour to either side."""
        hour = view.grid.steps_per_hour
        own, *sides = (hub_wind(view, start + by, stop + by) for by in (0, -hour, hour))
        mean = (own + sum(np.where(np.isnan(side), own, side) for side in sides)) / 3
        return np.where(self.uses_weather, mean, np.nan)

    def _wind_and_terms(self, view: AsOf, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """The forecast wind (n, steps), and the terms (n, steps, k) by which the site's wind differs from it.

        A run often has the right wind at the wrong hour, so two terms lean toward three hours before and
        after. The others scale the wind: always, by its direction, and by the time of day.
        """
        wind = self._wind(view, start, stop)
        reach = 3 * view.grid.steps_per_hour
        terms = [TIMING * (self._wind(view, start + by, stop + by) - wind) for by in (-reach, reach)]
        terms.append(SCALING * wind)
        weather = weather_or_nan(view, start, stop)
        turn = weather["direction_cos"] + 1j * weather["direction_sin"]
        day = np.exp(2j * np.pi * view.steps(start, stop) / view.grid.steps_per_day)
        for cycle in (turn, turn**2, turn**3 / 2, day):
            terms += [SCALING * wind * cycle.real, SCALING * wind * cycle.imag]
        return wind, np.nan_to_num(np.dstack(terms))[..., : len(self.factors) - 4]

    def _recent_moves(self, view: AsOf) -> np.ndarray:
        """(n, k) How far the last weeks' readings move the terms' weights, by a ridge regression."""
        factors, day = np.array(self.factors), view.grid.steps_per_day

        def products(then: AsOf) -> np.ndarray:
            """(n, k + 1, k + 1) The products of the terms and the wind's error, summed over the last day."""
            wind, terms = self._wind_and_terms(then, -then.lag - day, -then.lag)
            middle, spread = _normal_wind(wind + terms @ factors[4:], factors)
            error = _speed_for(then.past("power", day), middle, _peak(factors)) - middle
            # The size and the swing carry a change in the forecast wind over to the turbines.
            rows = np.dstack([np.exp(factors[0] + factors[1]) * terms, error.clip(-WORST_ERROR, WORST_ERROR)])
            rows /= spread[..., None]
            rows[then.unbroken_steps < day] = 0.0
            return rows.mT @ rows

        sums = np.tensordot(view.trail(products, len(RECENCY), day), RECENCY, (1, 0))
        return solve_ridge(sums[:, :-1, :-1], sums[:, :-1, -1], HOURS_PER_ERROR * day / 24)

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
        wind, terms = self._wind_and_terms(AsOf(data, self.station, steps[known]), 0, 1)
        evidence = hours / (2 * WIND_MEMORY if np.isnan(wind).mean() > 0.5 else HOURS_PER_ERROR)

        def cost(moves: np.ndarray) -> float:
            """The negative log posterior. The log of the pinball loss stands for that of each error."""
            factors = prior + moves * PRIOR_SPREADS
            middle, spread = _normal_wind(wind + terms @ factors[4:], factors)
            error = actual[known, None] - _power(middle + HINDSIGHT * spread * ndtri(DECILES), _peak(factors))
            pinball = (error * (DECILES - (error < 0))).mean()
            return evidence * np.log(pinball + 0.01) + moves @ moves / 2

        found = minimize(cost, np.zeros(len(prior)), method="L-BFGS-B", options={"eps": 1e-3, "maxiter": 30})
        return prior + found.x.round(6) * PRIOR_SPREADS


def usual_changes(last: np.ndarray, hours: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """(hours, last, levels) Quantiles of the change from each share of power, at a typical site."""
    memory = np.exp(-hours / WIND_MEMORY)[:, None, None]
    above_mean = _speed_for(last, np.array(MEAN_WIND), FULL)[:, None] - MEAN_WIND
    speed = MEAN_WIND + memory * above_mean + np.sqrt(1 - memory**2) * WIND_SPREAD * ndtri(levels)
    return _power(speed, FULL) - last[:, None]


def hub_wind(view: AsOf, start: int, stop: int) -> np.ndarray:
    """(n, stop - start) The forecast wind in m/s, brought up to 100 m if it is only given near the ground."""
    speed = weather_or_nan(view, start, stop)["speed"].astype(float)
    height = view.wind_height
    return speed * (100 / max(height, 1)) ** USUAL_SHEAR if height is not None and height < 60 else speed


def _normal_wind(forecast: np.ndarray, factors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of the wind that the turbines meet."""
    size, swing, error, *_ = np.exp(factors)
    middle = MEAN_WIND + 0.9 * swing * (size * np.nan_to_num(forecast) - MEAN_WIND)
    unknown = np.isnan(forecast)
    return np.where(unknown, MEAN_WIND * size, middle), error * np.where(unknown, WIND_SPREAD, FORECAST_ERROR)


def _peak(factors: np.ndarray) -> float:
    return min(1.0, FULL * float(np.exp(factors[3])))


def _power(speed: np.ndarray, peak: np.ndarray | float) -> np.ndarray:
    return peak * ((expit((speed - HALF_POWER) / RISE) - DEAD_BAND) / (1 - DEAD_BAND)).clip(min=0)


def _speed_for(power: np.ndarray, expected: np.ndarray, peak: np.ndarray | float) -> np.ndarray:
    """The wind that gives `power`. On the curve's flat ends, that which is nearest to the expected one."""
    share = power / peak
    speed = HALF_POWER + RISE * logit(DEAD_BAND + (1 - DEAD_BAND) * share.clip(0, 0.97))
    return np.where(
        share <= 0, np.minimum(speed, expected), np.where(share >= 0.97, np.maximum(speed, expected), speed)
    )
