"""Quantiles for a model that gives one number, from its errors on held-out rows."""

from dataclasses import dataclass

import numpy as np

# Errors are skewed near zero and near capacity, so they are pooled by the size of the forecast.
KNOTS = np.array([0.0, 0.03, 0.1, 0.25, 0.45, 0.65, 0.85, 1.0])
MIN_POOL = 120
FITTED_LEADS = 16  # beyond this many, leads are fitted at growing distances and interpolated


@dataclass(frozen=True)
class ErrorSpread:
    errors: np.ndarray  # (leads, knots, levels)

    @classmethod
    def fit(cls, point: np.ndarray, actual: np.ndarray, levels: tuple[float, ...]) -> "ErrorSpread":
        """From forecasts and actuals (n, leads); a lead borrows from its neighbours."""
        leads = point.shape[1]
        fitted = np.arange(leads)
        if leads > 2 * FITTED_LEADS:
            fitted = np.unique(np.geomspace(1, leads, FITTED_LEADS).round().astype(int)) - 1
        errors = np.zeros((len(fitted), len(KNOTS), len(levels)))
        known = ~np.isnan(actual)
        for place, lead in enumerate(fitted):
            near = np.abs(np.arange(leads) - lead) <= (lead + 1) // 3
            pool = known & near if (known & near).any() else known
            size, error = point[pool], (actual - point)[pool]
            count = min(len(size), max(MIN_POOL, len(size) // 6))
            for number, knot in enumerate(KNOTS if count else []):
                distance = np.abs(size - knot)
                alike = distance <= np.partition(distance, count - 1)[count - 1]
                errors[place, number] = np.quantile(error[alike], levels)
        mixing = np.array([np.interp(np.arange(leads), fitted, one) for one in np.eye(len(fitted))])
        return cls(np.tensordot(mixing.T, errors, 1))

    def quantiles(self, point: np.ndarray) -> np.ndarray:
        """(n, leads, levels) around `point` (n, leads), which lies within [0, 1]."""
        left = (np.searchsorted(KNOTS, point) - 1).clip(0, len(KNOTS) - 2)
        weight = ((point - KNOTS[left]) / np.diff(KNOTS)[left])[..., None]
        lead = np.arange(point.shape[1])
        return (
            point[..., None] + (1 - weight) * self.errors[lead, left] + weight * self.errors[lead, left + 1]
        )
