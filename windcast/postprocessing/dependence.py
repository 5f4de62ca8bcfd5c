"""How forecast errors hang together across leads and stations: a Gaussian copula, from held-out errors.

A draw is a sum of the held-out origins' errors, each with a random normal weight. So it has their covariance
over all leads and stations, although that matrix is never formed. Records may share few origins or none, so
the stations are then mixed until each pair is correlated as at the origins that both have.
"""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
from scipy.special import ndtri

from windcast.config.forecast import DECILES
from windcast.postprocessing.calibration import origin_weight
from windcast.postprocessing.quantiles import level_range
from windcast.postprocessing.track_record import TrackRecord

PRIOR_CORRELATION = 0.5  # of stations whose records do not overlap
ENOUGH_SHARED = 10  # independent origins; the prior stands in for those that a pair of stations lacks
PRIOR_ORIGINS = 2  # what the prior across leads is worth. Its memory is a quarter of the horizon.
MOST_MEMORY = 0.8  # of the filter that smooths a record's errors
# How long errors last changes with the season, so an origin's weight halves in this many horizons.
HALF_LIFE = 20
LEAST_WEIGHT = 0.05
TINY = 1e-9


def held_out_errors(records: Sequence[TrackRecord], fading: bool = False) -> np.ndarray:
    """(stations, origins, leads) The records' errors as normal scores, and zero where a record has none.

    At each lead, their squares add up to the number of independent origins that the record is worth. With
    `fading`, its older origins are worth less.
    """
    origins = reduce(np.union1d, (record.origins for record in records))
    errors = np.zeros((len(records), len(origins), records[0].deciles.shape[1]))
    for own, record in zip(errors, records, strict=True):
        weights = _fading_weights(record)[:, None] if fading else 1
        own[np.isin(origins, record.origins)] = _errors_of(record) * np.sqrt(weights)
    return errors


def station_mixings(errors: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Bands of leads that double in length, each with a root of the stations' correlation matrix."""
    stations, _, leads = errors.shape
    prior = PRIOR_CORRELATION + (1 - PRIOR_CORRELATION) * np.eye(stations)
    for band in np.split(np.arange(leads), 2 ** np.arange(1, leads.bit_length()) - 1):
        cells = errors[..., band].reshape(stations, -1) / np.sqrt(len(band))
        squares = cells**2 @ np.sign(cells.T) ** 2  # of each station, over the cells that the other has
        # The prior keeps a little weight, as short records make a sum too narrow more often than too wide.
        lacking = np.maximum(ENOUGH_SHARED - np.minimum(squares, squares.T), ENOUGH_SHARED / stations)
        squares += lacking
        root = _power((cells @ cells.T + lacking * prior) / np.sqrt(squares * squares.T), 0.5)
        yield band, root / np.linalg.norm(root, axis=1, keepdims=True)


def joint_scores(errors: np.ndarray, held_out: np.ndarray, count: int, seed: int) -> np.ndarray:
    """(stations, count, leads) Draws of standard normal scores whose leads hang together like `errors`.

    Their stations do so as in `held_out`, from which the quantiles of a total come too.
    """
    stations, origins, leads = errors.shape
    random = np.random.default_rng(seed)
    prior = _smoothed(random.standard_normal((stations, count, leads)), leads / (leads + 4))
    spread = np.sqrt(np.sum(errors**2, axis=1, keepdims=True) + PRIOR_ORIGINS)
    scores = (random.standard_normal((count, origins)) @ errors + np.sqrt(PRIOR_ORIGINS) * prior) / spread
    for band, mixing in station_mixings(held_out):
        cells = (errors[..., band] / spread[..., band]).reshape(stations, -1)
        drawn = cells @ cells.T / len(band)
        np.fill_diagonal(drawn, 1.0)
        scores[..., band] = np.tensordot(mixing @ _power(drawn, -0.5), scores[..., band], 1)
    return scores


def _errors_of(record: TrackRecord) -> np.ndarray:
    """(n, leads) One station's part of `held_out_errors`."""
    deciles = record.deciles
    actual = record.actual
    median = deciles[..., 4]
    errors = ndtri(np.mean(level_range(deciles, DECILES, actual), axis=0)).clip(-2.5, 2.5)
    known = np.isfinite(errors)

    # A bias would pass for an error that lasts all day, yet the final fit and calibration take it out.
    terms = np.vander(median[known], 2)
    errors[known] -= terms @ np.linalg.lstsq(terms, errors[known])[0]

    # A path adds the changes of its forecast to those of its errors. Where a forecast jumps and the power
    # does not, the two cancel in the record, so its errors are smoothed until paths change like the power.
    # `wanted` and `found` are 1 less a correlation at lag 1.
    errors[~known] = 0
    wanted = max(_size(np.diff(actual)) - _size(np.diff(deciles, axis=1)), 0) / _size(actual - median) / 2
    found = np.sum(np.diff(errors) ** 2) / (np.sum(errors[:, 1:] ** 2) + TINY) / 2
    if found > wanted:
        errors = _smoothed(errors, min((found - wanted) / (found + wanted - found * wanted), MOST_MEMORY))
    worth = known.sum(axis=0) * origin_weight(record.spacing, actual.shape[1])
    return errors * np.sqrt(worth / (np.sum(errors**2, axis=0) + TINY))


def _fading_weights(record: TrackRecord) -> np.ndarray:
    """(n,) The weight of each origin by its age. Where origins were thinned, each stands for more."""
    origins, leads = record.origins, record.deciles.shape[1]
    horizons = (origins.max(initial=0) - origins) / leads
    gaps = np.diff(origins, prepend=origins[:1] - record.spacing).clip(max=leads)
    return (0.5 ** (horizons / HALF_LIFE) + LEAST_WEIGHT) * gaps / min(record.spacing, leads)


def _size(values: np.ndarray) -> float:
    """The square of the mean absolute value of those that are known. Unlike a variance, it is robust."""
    return np.nansum(np.abs(values)) ** 2 / max(1, np.isfinite(values).sum()) ** 2 + TINY


def _smoothed(values: np.ndarray, memory: float) -> np.ndarray:
    """`values` (..., leads), filtered in place. White noise keeps its size, and gets `memory` at lag 1."""
    for lead in range(1, values.shape[-1]):
        values[..., lead] = memory * values[..., lead - 1] + np.sqrt(1 - memory**2) * values[..., lead]
    return values


def _power(correlations: np.ndarray, power: float) -> np.ndarray:
    """A power of a symmetric matrix. Estimates by pair can give negative variances, which it drops."""
    variances, axes = np.linalg.eigh(correlations)
    return axes * variances.clip(min=TINY) ** power @ axes.T
