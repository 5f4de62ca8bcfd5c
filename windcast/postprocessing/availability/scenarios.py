"""What may restrict each lead, and the distribution of the meter's reading under all those cases together.

One such case is a storm's cut-out, which a history with few storms cannot teach a model.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.data.truth import measured_shares
from windcast.features.physical import hub_wind
from windcast.notices.timeline import Restriction
from windcast.postprocessing.quantiles import Levels, quantiles_at

CELLS_AT_ONCE = 5000
DRAWS = 50
EVEN_LEVELS = (np.arange(DRAWS) + 0.5) / DRAWS  # quantiles at these are draws of equal weight
# A normal score for each draw. The stride spreads them evenly over the draws that any limit cuts.
SHUFFLED_SCORES = ndtri(EVEN_LEVELS[np.arange(DRAWS) * 19 % DRAWS])
USUAL_CUT_OUT = 25.0  # m/s, before the history has its say
CUT_OUT_SPREAD = 3.0  # m/s, of that prior
SPREAD = 2.0  # m/s, of gusts and of the forecast's error
LEAST_CHANCE = 0.05  # a lower chance of a stop counts as 0
NEARLY_CERTAIN = 0.99  # a higher one counts as 1
STOPPED_BELOW = 0.5  # of capacity, in a wind that would otherwise give all of it
HOURS_PER_STORM = 3


@dataclass(frozen=True)
class Scenarios:
    weights: np.ndarray  # (n, leads, cases), summing to 1
    cases: Restriction  # (n, leads, cases)
    wander: np.ndarray  # (n,) the standard deviation of readings at a ceiling, as a share of it
    announced: Any = 1.0  # (n, leads) the most that notices, phases and the meter's own columns allow

    @property
    def in_force(self) -> np.ndarray:
        """(n, leads) Where a case that may happen restricts."""
        return np.any(self.cases.in_force & (self.weights > 0), axis=-1)

    @property
    def ceiling(self) -> np.ndarray:
        """(n, leads) The most that any case allows, with room for its ceiling to wander."""
        highest = self.cases.ceiling.max(axis=-1, where=self.weights > 0, initial=0.0)
        return highest * (1 + 3 * self.wander[:, None])

    @property
    def mixed(self) -> np.ndarray:
        """(n, leads) Where it matters which of several cases comes true, or where the ceiling lies."""
        has_several = np.count_nonzero(self.weights, axis=-1) > 1
        return self.in_force & (has_several | (self.wander[:, None] > 0))

    @property
    def stopped(self) -> np.ndarray:
        """(n, leads) The chance of the cases that allow less than half of what the freest does."""
        return self.weights.sum(axis=-1, where=2 * self.cases.ceiling < self.ceiling[..., None]).round(6)

    @property
    def likeliest(self) -> Restriction:
        """(n, leads) The case of the most weight."""
        return self.cases[*np.indices(self.weights.shape[:2]), self.weights.argmax(axis=-1)]

    def mean(self, possible: np.ndarray, levels: Levels) -> np.ndarray:
        """(n, leads) The mean reading, from quantiles (n, leads, levels) of the possible power."""
        draws = quantiles_at(possible, levels, EVEN_LEVELS)
        cases = range(self.weights.shape[-1])
        means = np.dstack([self.cases[..., [case]].applied_to(draws).mean(axis=-1) for case in cases])
        return (self.weights * means).sum(axis=-1)

    def quantiles(self, possible: np.ndarray, levels: Levels) -> np.ndarray:
        """(n, leads, levels) The quantiles of the reading, from those of the possible power."""
        quantiles = self.likeliest[..., None].applied_to(possible)
        reached = np.subtract(levels, 1e-9)  # so that rounding does not choose between two draws
        mixed = np.argwhere(self.mixed)
        for begin in range(0, len(mixed), CELLS_AT_ONCE):
            cells = tuple(mixed[begin : begin + CELLS_AT_ONCE].T)
            draws = quantiles_at(possible[cells], levels, EVEN_LEVELS)
            readings = self.cases[cells][..., None].applied_to(draws[:, None])
            readings *= 1 + self.wander[cells[0], None, None] * SHUFFLED_SCORES
            readings = readings.reshape(len(draws), -1).clip(max=1)
            weights = self.weights[cells].repeat(DRAWS, axis=1)
            quantiles[cells] = np.quantile(
                readings, reached, axis=1, weights=weights, method="inverted_cdf"
            ).T
        return quantiles


def fit_cut_out(data: FarmData, station: str) -> float:
    """The forecast wind at hub height in which the station is as likely to be stopped as running."""
    steps = data.series_of(station).free_steps[:: max(1, data.grid.steps_per_day // 24)]
    speed = hub_wind(AsOf(data, station, steps), 0, 1)[:, 0]
    power = measured_shares(data, station, steps)
    stormy = (speed > USUAL_CUT_OUT - 3 * SPREAD) & ~np.isnan(power)
    candidates = np.arange(20.0, 40.0, 0.25)
    # Turbines also stand still for other reasons, and run on through a storm that was only forecast.
    stops = 0.03 + 0.94 * ndtr((speed[stormy] - candidates[:, None]) / SPREAD)
    evidence = np.log(np.where(power[stormy] < STOPPED_BELOW, stops, 1 - stops)).sum(axis=1) / HOURS_PER_STORM
    return candidates[np.argmax(evidence - 0.5 * ((candidates - USUAL_CUT_OUT) / CUT_OUT_SPREAD) ** 2)]


def storm_scenarios(view: AsOf, cut_out: float, quantiles: np.ndarray, levels: Levels) -> Scenarios:
    """Two cases for each cell: running, and stopped by a storm that the quantiles do not foresee."""
    chance = ndtr((hub_wind(view, 0, view.grid.leads) - cut_out) / SPREAD)
    foreseen = np.where(quantiles < STOPPED_BELOW / 2, levels, 0.0).max(axis=-1)
    added = (chance - foreseen) / (1 - foreseen)
    added = np.select([added > NEARLY_CERTAIN, added > LEAST_CHANCE], [1.0, added]).round(6)
    weights = np.dstack([1 - added, added])
    ones = np.ones_like(weights)
    return Scenarios(weights, Restriction(scale=ones * [1, 0], limit=ones), np.zeros(len(added)))
