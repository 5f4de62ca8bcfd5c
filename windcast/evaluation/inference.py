"""A test and an interval for series of losses whose neighbours are correlated, one value an origin."""

import math

import numpy as np
from scipy.special import stdtr, stdtrit

CONFIDENCE = 0.95
RESAMPLES = 2000
# With fewer origins, or fewer horizons of them, the variance is a guess and nothing is stated.
MIN_ORIGINS = 10
MIN_HORIZONS = 5


def enough_origins(origins: int, overlap: int) -> bool:
    return origins >= max(MIN_ORIGINS, MIN_HORIZONS * overlap)


def correlated_lags(origins: int, overlap: int) -> int:
    """How far apart origins are taken to be correlated, if `overlap` of them cover each instant.

    Twice the overlap, since Bartlett's weights fall to zero at the last lag; and more for weather that lasts.
    """
    return 2 * (overlap - 1) + math.ceil(origins ** (1 / 3))


def _degrees_of_freedom(origins: int, lags: int) -> float:
    """One for each stretch of origins that is about independent of the next."""
    return origins / (lags + 1)


def diebold_mariano(differences: np.ndarray, overlap: int = 1) -> tuple[float, float]:
    """The statistic and two-sided p-value for 'the mean of these loss differences is zero'.

    Newey-West variance, with the small-sample factor of Harvey, Leybourne and Newbold.
    """
    count = len(differences)
    if not enough_origins(count, overlap):
        return math.nan, math.nan
    average = float(differences.mean())
    lags = correlated_lags(count, overlap)
    spectrum = np.fft.rfft(differences - average, 2 * count)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2)[: lags + 1] / count
    variance = 2 * covariances @ (1 - np.arange(lags + 1) / (lags + 1)) - covariances[0]
    if variance <= 0:
        return (math.copysign(math.inf, average), 0.0) if average else (0.0, 1.0)
    factor = (count + 1 - 2 * overlap + overlap * (overlap - 1) / count) / count
    statistic = average * math.sqrt(factor * count / variance)
    return statistic, float(2 * stdtr(_degrees_of_freedom(count, lags), -abs(statistic)))


def ratio_interval(losses: np.ndarray, baseline: np.ndarray, overlap: int = 1) -> tuple[float, float]:
    """Bounds on sum(losses) / sum(baseline), from a seeded circular block bootstrap of the pairs."""
    count = len(losses)
    if not enough_origins(count, overlap):
        return math.nan, math.nan
    lags = correlated_lags(count, overlap)
    length = lags + 1
    starts = np.random.default_rng(0).integers(count, size=(RESAMPLES, round(count / length)))

    def resampled(values: np.ndarray) -> np.ndarray:
        running = np.concatenate([[0], values, values[:lags]]).cumsum()
        return (running[length:] - running[:-length])[starts].sum(axis=1)

    above, below = resampled(losses), resampled(baseline)
    if not (below > 0).all():
        return math.nan, math.nan
    tail = (1 - CONFIDENCE) / 2
    estimate = losses.sum() / baseline.sum()
    # Percentiles of few blocks lie too close together: widen them as Student's t widens the normal.
    widening = stdtrit(_degrees_of_freedom(count, lags), tail) / stdtrit(math.inf, tail)
    low, high = estimate + widening * (np.quantile(above / below, [tail, 1 - tail]) - estimate)
    return max(float(low), 0.0), float(high)
