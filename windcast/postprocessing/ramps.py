"""The probability of a ramp.

A step has a ramp if its power differs by at least `share` of capacity, up or down, from that of any step
that lies at most `steps` before it. Those steps may lie before the origin.
"""

import numpy as np
from scipy.special import expit, logit

from windcast.postprocessing.calibration import origin_weight
from windcast.postprocessing.track_record import TrackRecord

MOST_LAGS = 6
LEAST_WIDTH = 0.005
PRIOR_WIDTH = 0.05  # the prior counts as ten cells of the least width
PRIOR_TERMS = np.array([0.0, 1.0, 0.0])  # the first estimate as it is
PRIOR_STRENGTH = 2.0
USUAL_MISS = 0.3  # a change's mean error over the width of q10-q90, until a record says otherwise


def ramps_in(measured: np.ndarray, share: float, steps: int) -> np.ndarray:
    """(n, leads) 1 for a ramp and else 0, from shares (n, steps + leads); NaN if one of them is unknown."""
    largest = np.zeros(1)
    for lag in range(1, steps + 1):
        largest = np.maximum(largest, np.abs(measured[:, steps:] - measured[:, steps - lag : -lag]))
    return np.where(np.isnan(largest), np.nan, largest >= share - 1e-9)


def ramp_probability(
    deciles: np.ndarray, before: np.ndarray, share: float, record: TrackRecord
) -> np.ndarray:
    """(n, leads) The chance of a ramp, from deciles (n, leads, 9) and the shares (n, steps) before them.

    Each change is read off the forecast, with errors as large as those in the track record. A logistic
    regression on that record then corrects the odds.
    """
    steps = before.shape[1]
    leads = deciles.shape[1]
    lags = np.unique(np.linspace(1, steps, MOST_LAGS).round().astype(int))
    later = np.arange(leads)[:, None] + steps
    earlier = later - lags

    def changes(deciles: np.ndarray, before: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(n, leads, lags) The change of the median, and the joint width of its two ends."""
        median = np.hstack([before, deciles[..., 4]])
        squares = np.hstack([np.zeros_like(before), deciles[..., -1] - deciles[..., 0]]) ** 2
        width = np.sqrt(squares[:, later] + squares[:, earlier]) + LEAST_WIDTH
        return median[:, later] - median[:, earlier], width

    measured = record.at(record.origins[:, None] + np.arange(-steps, leads))
    change, width = changes(record.deciles, measured[:, :steps])
    missed = np.abs(measured[:, later] - measured[:, earlier] - change)
    lead = np.log1p(np.arange(leads))
    pool = np.exp(-0.5 * ((lead[:, None] - lead) / 0.3) ** 2)
    # (leads, lags); a ratio of sums, as a ratio to one tiny width says little
    miss_per_width = (pool @ np.nansum(missed, axis=0) + PRIOR_WIDTH * USUAL_MISS) / (
        pool @ width.sum(axis=0, where=~np.isnan(missed)) + PRIOR_WIDTH
    )

    def regressors(change: np.ndarray, width: np.ndarray) -> np.ndarray:
        """(n, leads, 3) A constant, the first estimate of the log odds, and the log of the width."""
        scale = np.maximum(miss_per_width * width, 1e-4) / np.log(4)  # of a logistic error of that mean size
        chance = expit((change - share) / scale) + expit((-change - share) / scale)
        odds = logit(chance.max(axis=-1).clip(1e-4, 1 - 1e-4))
        return np.dstack([np.ones_like(odds), odds, np.log(width[..., -1] / 0.3)])

    terms = regressors(change, width)
    happened = ramps_in(measured, share, steps)
    known = ~np.isnan(happened + terms.sum(-1))
    weights = _logistic(terms[known], happened[known], origin_weight(record.spacing, leads) / steps)
    before = np.where(np.isnan(before), deciles[:, :1, 4], before)
    return expit((regressors(*changes(deciles, before)) * weights).sum(-1)).round(6)


def _logistic(terms: np.ndarray, happened: np.ndarray, weight: float) -> np.ndarray:
    """The weights of a logistic regression with a pull toward the prior. Each row counts `weight`.

    Newton's method finds them, in short steps so that it cannot overshoot.
    """
    weights = PRIOR_TERMS
    for _ in range(20):
        chance = expit(terms @ weights)
        gradient = weight * terms.T @ (chance - happened) + PRIOR_STRENGTH * (weights - PRIOR_TERMS)
        curvature = weight * (terms.T * chance * (1 - chance)) @ terms + PRIOR_STRENGTH * np.eye(len(weights))
        step = np.linalg.solve(curvature, gradient)
        weights = weights - step / max(1.0, 3 * np.abs(step).max())
    return weights
