"""A test and intervals for series of losses whose neighbours are correlated, one value an origin.

The test is that of Diebold and Mariano (1995), with the small-sample factor of Harvey, Leybourne and
Newbold (1997), as statsmodels computes it. The number of lags and the degrees of freedom are chosen here:
with statsmodels' own, it rejects far too often where losses are autocorrelated.
"""

import math

import numpy as np
from scipy.special import stdtr, stdtrit

SIGNIFICANCE = 0.05  # intervals hold the other 95 %
RESAMPLES = 2000
# With fewer origins, or fewer horizons of them, the variance is a guess and nothing is stated.
MIN_ORIGINS = 10
MIN_HORIZONS = 5
# Bartlett's weights over L lags miss about memory / L of the variance.
LAGS_PER_MEMORY = 8
FEWEST_STRETCHES = 3
_TAIL = SIGNIFICANCE / 2


def enough_origins(origins: int, overlap: int) -> bool:
    return origins >= max(MIN_ORIGINS, MIN_HORIZONS * overlap)


def correlated_lags(origins: int, overlap: int) -> int:
    """How far apart origins are at least taken to be correlated, if `overlap` of them cover each instant.

    Twice the overlap, since Bartlett's weights fall to zero at the last lag; and more for weather that lasts.
    """
    return 2 * (overlap - 1) + math.ceil(origins ** (1 / 3))


def lags_of(series: np.ndarray, overlap: int) -> int:
    """The lags to allow for: `correlated_lags`, or more where the series itself shows a longer memory."""
    count = len(series)
    wanted = min(math.ceil(LAGS_PER_MEMORY * _memory(series)), count // FEWEST_STRETCHES - 1)
    return max(correlated_lags(count, overlap), wanted)


def _memory(series: np.ndarray) -> float:
    """The mean lag, weighted by the autocorrelations on both sides up to the first that is not positive."""
    from statsmodels.tsa.stattools import acovf

    covariances = acovf(series, fft=True)
    if covariances[0] <= 0:
        return 0.0
    positive = covariances[: np.append(covariances <= 0, True).argmax()]
    return float(2 * positive @ np.arange(len(positive)) / (2 * positive.sum() - positive[0]))


def diebold_mariano(differences: np.ndarray, overlap: int = 1) -> tuple[float, float]:
    """The statistic and two-sided p-value for 'the mean of these loss differences is zero'."""
    count = len(differences)
    if not enough_origins(count, overlap) or np.isnan(differences).any():
        return math.nan, math.nan
    if not np.ptp(differences):
        return (math.copysign(math.inf, differences[0]), 0.0) if differences[0] else (0.0, 1.0)
    from statsmodels.tsa.stattools import diebold_mariano_test  # takes a second

    lags, zeros = lags_of(differences, overlap), np.zeros(count)
    # It asks for forecasts and a loss function. Ours are losses already, summed over stations and leads.
    statistic = diebold_mariano_test(
        zeros, differences, zeros, lags=lags, criterion=lambda _, loss: loss, harvey_adj=True, horizon=overlap
    ).statistic
    # A degree of freedom for each stretch of origins that is about independent of the next
    return float(statistic), float(2 * stdtr(count / (lags + 1), -abs(statistic)))


def ratio_interval(losses: np.ndarray, baseline: np.ndarray, overlap: int = 1) -> tuple[float, float]:
    """Bounds on sum(losses) / sum(baseline), from a seeded circular block bootstrap of the pairs."""
    count = len(losses)
    if not enough_origins(count, overlap) or not baseline.sum() > 0:
        return math.nan, math.nan
    estimate = losses.sum() / baseline.sum()
    lags = lags_of(losses - estimate * baseline, overlap)
    length = lags + 1
    starts = np.random.default_rng(0).integers(count, size=(RESAMPLES, round(count / length)))

    def resampled(values: np.ndarray) -> np.ndarray:
        running = np.concatenate([[0], values, values[:lags]]).cumsum()
        return (running[length:] - running[:-length])[starts].sum(axis=1)

    above, below = resampled(losses), resampled(baseline)
    if not (below > 0).all():
        return math.nan, math.nan
    # Percentiles of few blocks lie too close together: widen them as Student's t widens the normal.
    widening = stdtrit(count / length, _TAIL) / stdtrit(math.inf, _TAIL)
    # They also miss the correlation beyond a block, and scatter about their own mean, not the true one.
    widening *= count / (count - length)
    low, high = estimate + widening * (np.quantile(above / below, [_TAIL, 1 - _TAIL]) - estimate)
    return max(float(low), 0.0), float(high)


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
    margin = stdtrit(seeds - 1, 1 - _TAIL) * by_seed.std(ddof=1) / math.sqrt(seeds)
    below, above = math.hypot(estimate - low, margin), math.hypot(high - estimate, margin)
    return max(estimate - below, 0.0), estimate + above
