"""What may restrict each lead, and the distribution of the meter's reading under all those cases together."""

from dataclasses import dataclass

import numpy as np

from windcast.notices.timeline import Restriction
from windcast.postprocessing.quantiles import EVEN_LEVELS, Levels, quantiles_at

CELLS_AT_ONCE = 5000


@dataclass(frozen=True)
class Scenarios:
    weights: np.ndarray  # (n, leads, cases), summing to 1
    cases: Restriction  # (n, leads, cases)

    @property
    def in_force(self) -> np.ndarray:
        """(n, leads)"""
        return (self.cases.in_force & (self.weights > 0)).any(axis=-1)

    @property
    def ceiling(self) -> np.ndarray:
        """(n, leads) The most that any case allows."""
        return np.where(self.weights > 0, self.cases.ceiling, 0.0).max(axis=-1)

    @property
    def certain(self) -> np.ndarray:
        """(n, leads) Where only one case has weight."""
        return np.count_nonzero(self.weights, axis=-1) == 1

    @property
    def likeliest(self) -> Restriction:
        """(n, leads)"""
        return self.cases[(*np.indices(self.weights.shape[:2]), self.weights.argmax(axis=-1))]

    def mean(self, possible: np.ndarray, levels: Levels) -> np.ndarray:
        """(n, leads) from quantiles (n, leads, levels) of the possible power."""
        draws = quantiles_at(possible, levels, EVEN_LEVELS)
        mean, cells = draws.mean(axis=-1), self.in_force
        each = [
            self.weights[cells, case] * self.cases[cells, case, None].applied_to(draws[cells]).mean(axis=-1)
            for case in range(self.weights.shape[-1])
        ]
        mean[cells] = np.sum(each, axis=0)
        return mean

    def quantiles(self, possible: np.ndarray, levels: Levels) -> np.ndarray:
        """(n, leads, levels) Those of the meter's reading."""
        quantiles = self.likeliest[..., None].applied_to(possible)
        mixed = np.argwhere(~self.certain & self.in_force)
        for begin in range(0, len(mixed), CELLS_AT_ONCE):
            cells = tuple(mixed[begin : begin + CELLS_AT_ONCE].T)
            draws = quantiles_at(possible[cells], levels, EVEN_LEVELS)
            readings = self.cases[cells][..., None].applied_to(draws[:, None]).reshape(len(draws), -1)
            weights = self.weights[cells].repeat(len(EVEN_LEVELS), axis=1) / len(EVEN_LEVELS)
            quantiles[cells] = _weighted_quantiles(readings, weights, levels)
        return quantiles


def _weighted_quantiles(values: np.ndarray, weights: np.ndarray, levels: Levels) -> np.ndarray:
    """(cells, levels) from values (cells, k) whose weights sum to 1."""
    order = np.argsort(values, axis=1, kind="stable")
    reached = np.take_along_axis(weights, order, 1).cumsum(axis=1)
    ranks = np.stack([(reached < level - 1e-9).sum(axis=1) for level in levels], axis=1)
    chosen = np.take_along_axis(order, ranks.clip(max=values.shape[1] - 1), 1)
    return np.take_along_axis(values, chosen, 1)
