"""How forecast errors hang together across leads and stations: a Gaussian copula, from held-out errors.

A draw is a sum of the held-out origins' errors, each with a random normal weight. It so has their covariance
over all leads and stations, although that matrix is never formed. The stations are then mixed, so that in
each band of leads they are correlated as at the origins which both of a pair have.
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
PRIOR_ORIGINS = 2.0  # what the priors are worth, in independent origins


class Dependence:
    """The dependence between the errors of the stations that have these `records`."""

    def __init__(self, records: Sequence[TrackRecord]) -> None:
        origins = reduce(np.union1d, (record.origins for record in records))
        leads = records[0].deciles.shape[1]
        # Both are (stations, origins, leads), and zero where a record has nothing.
        self.errors = np.zeros((len(records), len(origins), leads))
        self.known = np.zeros_like(self.errors)
        for errors, known, record in zip(self.errors, self.known, records, strict=True):
            rows = np.isin(origins, record.origins)
            errors[rows], known[rows] = _standard_errors(record)

    def bands(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Bands of leads that double in length, each with the root of the stations' correlation matrix."""
        stations, _, leads = self.errors.shape
        prior = PRIOR_CORRELATION + (1 - PRIOR_CORRELATION) * np.eye(stations)
        for band in np.split(np.arange(leads), 2 ** np.arange(1, leads.bit_length()) - 1):
            products = _mean_products(self.errors[..., band]) + PRIOR_ORIGINS * prior
            yield band, _root(products / (_mean_products(self.known[..., band]) + PRIOR_ORIGINS), 0.5)

    def draw(self, count: int, random: np.random.Generator) -> np.ndarray:
        """(stations, count, leads) Joint normal scores."""
        stations, origins, leads = self.errors.shape
        scores = random.standard_normal((leads, stations, count))
        memory = leads / (leads + 4)
        for lead in range(1, leads):
            scores[lead] = memory * scores[lead - 1] + np.sqrt(1 - memory**2) * scores[lead]
        scores = np.sqrt(PRIOR_ORIGINS) * scores.transpose(1, 2, 0)
        scores += random.standard_normal((count, origins)) @ self.errors
        spread = np.sqrt((self.errors**2).sum(axis=1, keepdims=True) + PRIOR_ORIGINS)
        scores /= spread
        for band, root in self.bands():
            drawn = _mean_products((self.errors / spread)[..., band])
            np.fill_diagonal(drawn, 1.0)
            scores[..., band] = np.tensordot(root @ _root(drawn, -0.5), scores[..., band], 1)
        return scores


def _standard_errors(record: TrackRecord) -> tuple[np.ndarray, np.ndarray]:
    """(n, leads) The record's errors, and the size that they have on average. Both are zero where unknown."""
    deciles = record.deciles
    level = np.mean(level_range(deciles, DECILES, record.actual), axis=0)
    errors = ndtri(level).clip(-2.5, 2.5) * (deciles[..., -1] - deciles[..., 0] + 0.01)
    known = np.isfinite(errors)
    errors = np.nan_to_num(errors)
    errors *= np.sqrt(known.sum(axis=0) / ((errors**2).sum(axis=0) + 1e-12))
    weight = np.sqrt(origin_weight(record.spacing, deciles.shape[1]))
    return errors * weight, known * weight


def _mean_products(values: np.ndarray) -> np.ndarray:
    """(stations, stations) The products of (stations, origins, leads), summed over origins, per lead."""
    cells = values.reshape(len(values), -1)
    return cells @ cells.T / values.shape[-1]


def _root(covariance: np.ndarray, power: float) -> np.ndarray:
    """The symmetric root of a matrix, or its inverse, with rows of length 1 for the root."""
    variances, axes = np.linalg.eigh(covariance)
    root = axes * variances.clip(min=1e-6) ** power @ axes.T
    return root / np.linalg.norm(root, axis=1, keepdims=True) if power > 0 else root
