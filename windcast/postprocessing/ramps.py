"""The probability of a ramp.

A step has a ramp if its power differs by at least `share` of capacity, up or down, from that of any step
that lies at most `within` before it. Those steps may lie before the origin.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from windcast.postprocessing.calibration import origin_weight
from windcast.postprocessing.track_record import TrackRecord

MOST_LAGS = 6
LEAST_WIDTH = 0.005
PRIOR_ROWS = 10.0
PRIOR_TERMS = np.array([0.0, 1.0, 0.0])  # the first estimate as it is
PRIOR_STRENGTH = 2.0
USUAL_MISS = 0.3  # a change's mean error over the width of q10-q90, until a record says otherwise


@dataclass(frozen=True)
class RampRule:
    share: float
    steps: int

    def happened(self, measured: np.ndarray) -> np.ndarray:
        """(n, leads) 1 or 0 from shares (n, steps + leads); NaN if any step that counts is unknown."""
        now, largest = measured[:, self.steps :], np.zeros(1)
        for lag in range(1, self.steps + 1):
            largest = np.maximum(largest, np.abs(now - measured[:, self.steps - lag : -lag]))
        return np.where(np.isnan(largest), np.nan, largest >= self.share - 1e-9)

    @property
    def lags(self) -> np.ndarray:
        return np.unique(np.linspace(1, self.steps, MOST_LAGS).round().astype(int))


class RampModel:
    """Reads each change off the forecast, with errors as large as the track record's, and then corrects
    the resulting odds by a logistic regression on that record."""

    def __init__(self, rule: RampRule, record: TrackRecord) -> None:
        self.rule = rule
        leads = record.deciles.shape[1]
        measured = record.at(record.origins[:, None] + np.arange(-rule.steps, leads))
        change, width = self._changes(record.deciles, measured[:, : rule.steps])
        missed = np.abs(self._lagged(measured, -1) - change) / width
        lead = np.log(np.arange(leads) + 1)
        pool = np.exp(-0.5 * ((lead[:, None] - lead) / 0.3) ** 2)
        # (leads, lags); weighted by width, as a ratio to a tiny width says little
        self.miss = (pool @ np.nansum(missed * width, axis=0) + PRIOR_ROWS * LEAST_WIDTH * USUAL_MISS) / (
            pool @ np.where(np.isnan(missed), 0.0, width).sum(axis=0) + PRIOR_ROWS * LEAST_WIDTH
        )
        terms, happened = self._terms(change, width), rule.happened(measured)
        known = ~np.isnan(happened + terms.sum(-1))
        weight = origin_weight(record.spacing, leads) / rule.steps
        self.weights = _logistic(terms[known], happened[known], weight)

    def probability(self, deciles: np.ndarray, before: np.ndarray) -> np.ndarray:
        """(n, leads) from deciles (n, leads, 9) and the shares (n, steps) before each origin."""
        before = np.where(np.isnan(before), deciles[:, :1, 4], before)
        return expit((self._terms(*self._changes(deciles, before)) * self.weights).sum(-1)).round(6)

    def _lagged(self, series: np.ndarray, sign: int) -> np.ndarray:
        """(n, leads, lags) Each lead's value plus `sign` times the one a lag before it."""
        steps = self.rule.steps
        earlier = np.stack([series[:, steps - lag : -lag] for lag in self.rule.lags], axis=-1)
        return series[:, steps:, None] + sign * earlier

    def _changes(self, deciles: np.ndarray, before: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The change of the median, and the joint width of its two ends."""
        widths = np.hstack([np.zeros(before.shape), deciles[..., -1] - deciles[..., 0]])
        change = self._lagged(np.hstack([before, deciles[..., 4]]), -1)
        return change, np.sqrt(self._lagged(widths**2, 1)) + LEAST_WIDTH

    def _terms(self, change: np.ndarray, width: np.ndarray) -> np.ndarray:
        scale = np.maximum(self.miss * width, 1e-4) / np.log(4)  # of a logistic error with that mean size
        chance = expit((change - self.rule.share) / scale) + expit((-change - self.rule.share) / scale)
        odds = logit(chance.max(axis=-1).clip(1e-4, 1 - 1e-4))
        return np.stack([np.ones(odds.shape), odds, np.log(width[..., -1] / 0.3)], axis=-1)


def _logistic(terms: np.ndarray, happened: np.ndarray, weight: float) -> np.ndarray:
    """Newton's method with a pull toward the prior, in short steps so that it cannot overshoot."""
    weights = PRIOR_TERMS
    for _ in range(20):
        chance = expit(terms @ weights)
        gradient = weight * terms.T @ (chance - happened) + PRIOR_STRENGTH * (weights - PRIOR_TERMS)
        curvature = weight * (terms.T * chance * (1 - chance)) @ terms + PRIOR_STRENGTH * np.eye(len(weights))
        step = np.linalg.solve(curvature, gradient)
        weights = weights - step / max(1.0, 3 * np.abs(step).max())
    return weights
