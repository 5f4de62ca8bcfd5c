"""An interval for a ratio of losses that were measured with several seeds."""

import math

import numpy as np
from scipy.special import stdtrit

from windcast.evaluation.significance import SIGNIFICANCE, ratio_interval


def ratio_interval_over_seeds(
    losses: np.ndarray, baseline: np.ndarray, overlap: int = 1
) -> tuple[float, float]:
    """As `ratio_interval` for losses (seeds, origins), allowing for chance in the training too.

    The margin over time, of the seeds' mean losses, and Student's margin over seeds add in squares.
    One seed says nothing of the second, so it gives no bounds.
    """
    seeds = len(losses)
    low, high = ratio_interval(losses.mean(axis=0), baseline.mean(axis=0), overlap)
    if seeds < 2 or math.isnan(low):
        return math.nan, math.nan
    estimate = float(losses.sum() / baseline.sum())
    by_seed = (losses - estimate * baseline).mean(axis=1) / baseline.mean()
    margin = stdtrit(seeds - 1, 1 - SIGNIFICANCE / 2) * by_seed.std(ddof=1) / math.sqrt(seeds)
    below, above = math.hypot(estimate - low, margin), math.hypot(high - estimate, margin)
    return max(estimate - below, 0.0), estimate + above
