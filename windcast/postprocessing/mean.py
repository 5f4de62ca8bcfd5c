"""Calibrates the mean, which rests on the tails: the part of a forecast that its errors pin down least.

The mean is the median, plus a share of the distribution's skew, plus a small share of the median itself.
Held-out rows give the first share, and the errors since the fit correct both.
"""

import numpy as np

from windcast.config.forecast import DECILES
from windcast.data.dataset import FarmData
from windcast.postprocessing.availability.scenarios import EVEN_LEVELS
from windcast.postprocessing.calibration import Replay, sum_known
from windcast.postprocessing.quantiles import Levels, quantiles_at
from windcast.postprocessing.track_record import TrackRecord

USUAL_SKEW = 0.02  # share of capacity, from the median to the distribution's mean
PRIOR_SHARE, PRIOR_DAYS = 0.5, 60  # of the skew; it weighs as much as this many days of the usual skew
HELD_OUT_DAYS = 120  # the weight of the held-out share against recent errors, likewise
MEDIAN_TERM = 0.1  # small, so that a bias takes more evidence than a skew


def shift_of_mean(quantiles: np.ndarray, levels: Levels, shares: np.ndarray) -> np.ndarray:
    """(n, leads) The calibrated mean less the distribution's own. It stays within the outer quantiles."""
    median, terms = _median_and_terms(quantiles, levels)
    mean = (median + (terms * shares[:, None]).sum(axis=-1)).clip(quantiles[..., 0], quantiles[..., -1])
    return mean - median - terms[..., 0]


def _median_and_terms(quantiles: np.ndarray, levels: Levels) -> tuple[np.ndarray, np.ndarray]:
    """The median (n, leads), and the two terms (n, leads, 2) that lead from it to the mean."""
    median = quantiles_at(quantiles, levels, [0.5])[..., 0]
    skew = quantiles_at(quantiles, levels, EVEN_LEVELS).mean(axis=-1) - median
    return median, np.dstack([skew, MEDIAN_TERM * median])


def shares_of_terms(
    data: FarmData, origins: np.ndarray, record: TrackRecord, replay: Replay, sums: np.ndarray
) -> np.ndarray:
    """(n, 2) Each origin's shares, by ridge regression. `sums` are the replayed origins' `products`."""
    per_day = data.grid.steps_per_day * data.grid.leads
    held_out = products(record.deciles, DECILES, record.actual).sum(axis=(0, 1)) * record.spacing / per_day
    prior = PRIOR_DAYS * USUAL_SKEW**2
    start = np.array([np.clip((held_out[2] + prior * PRIOR_SHARE) / (held_out[0] + prior), 0, 1), 0])

    recent = sum_known(data, sums, replay.origins, origins, replay.reach).sum(axis=1).reshape(-1, 2, 3)
    recent *= replay.spacing / per_day
    penalty = HELD_OUT_DAYS * USUAL_SKEW**2
    gram, moments = recent[..., :2] + penalty * np.eye(2), recent[..., 2:] + penalty * start[:, None]
    return np.linalg.solve(gram, moments)[..., 0]


def products(quantiles: np.ndarray, levels: Levels, actual: np.ndarray) -> np.ndarray:
    """(n, leads, 6) Each term times both terms and the median's error; zero where any is unknown."""
    median, terms = _median_and_terms(quantiles, levels)
    each = terms[..., None] * np.dstack([terms, actual - median])[..., None, :]
    return np.where(np.isnan(actual + median)[..., None], 0.0, each.reshape(*actual.shape, 6))
