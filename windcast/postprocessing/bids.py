"""The bid whose imbalance is expected to cost least."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from windcast.config.forecast import DECILES
from windcast.postprocessing.quantiles import Levels, quantiles_at, read_at_scores

BETWEEN_DECILES = np.arange(0.15, 0.9, 0.1)


def best_bids(quantiles: np.ndarray, levels: Levels, costs: np.ndarray, limit: Any = 1.0) -> np.ndarray:
    """(n,) Bids from q10 to q90 and at most `limit`, for quantiles (n, levels) that are shares of capacity.

    `costs` (n, 2) are those of being short and long. At the quantile of level p, the expected cost has the
    slope (short + long) p - long. If short + long is positive, its minimum is where that slope is zero.
    Otherwise it lies at the cheaper end. If all bids cost the same, or no cost is known, it is the median.
    """
    short, long = np.nan_to_num(costs).T
    both = short + long
    deciles = np.minimum(quantiles_at(quantiles, levels, DECILES).T, limit)
    # How much more it costs to bid q90 than q10.
    rise = (np.diff(deciles, axis=0) * (np.outer(BETWEEN_DECILES, both) - long)).sum(axis=0)
    level = np.divide(long, both, out=0.5 - np.sign(rise), where=both > 0).clip(0.1, 0.9)
    bids = read_at_scores(quantiles, levels, ndtri(level)[:, None])[:, 0]
    return np.minimum(bids.round(12).clip(min=0), limit)
