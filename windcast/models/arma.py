"""ARIMAX on many short windows at once: conditional least squares, the filter, and its forecast.

    w[t] = c + sum(ar[i] * w[t - i]) + sum(ma[j] * e[t - j]) + effects @ x[t] + e[t]

`w` is the series after `d` differences. statsmodels fits one unbroken series, which history with outages
is not, and is too slow to filter each origin's window.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from windcast.features.ridge import solve_ridge

Order = tuple[int, int, int]


@dataclass(frozen=True)
class Process:
    d: int
    ar: np.ndarray
    ma: np.ndarray
    effects: np.ndarray  # of each exogenous variable, the constant among them
    skip: int  # the first steps of a window only give lags

    @property
    def stable(self) -> bool:
        """Stationary and invertible."""
        roots = np.concatenate([np.roots([1, *-self.ar]), np.roots([1, *self.ma])])
        return bool((np.abs(roots) < 1).all())

    def shocks(self, series: np.ndarray, exogenous: np.ndarray) -> np.ndarray:
        """(n, steps - skip) One-step errors over windows (n, steps) with their variables (n, steps, k)."""
        columns = _columns(series, exogenous, len(self.ar), self.d, self.skip)
        return lfilter([1], [1, *self.ma], np.tensordot([1, *-self.ar, *-self.effects], columns, 1))

    def forecast(self, series: np.ndarray, exogenous: np.ndarray) -> np.ndarray:
        """(n, leads) `exogenous` covers the windows' steps and then the leads."""
        steps, p, q = series.shape[1], len(self.ar), len(self.ma)
        driven = exogenous[:, steps:] @ self.effects
        leads = driven.shape[1]
        shocks = np.pad(self.shocks(series, exogenous[:, :steps]), ((0, 0), (q, leads)))[:, -q - leads :]
        values = np.pad(_differenced(series, self.d), ((0, 0), (p, leads)))[:, -p - leads :]
        for lead in range(leads):
            recent, errors = values[:, lead : lead + p], shocks[:, lead : lead + q]
            values[:, lead + p] = driven[:, lead] + recent @ self.ar[::-1] + errors @ self.ma[::-1]
        path = values[:, p:]
        for order in reversed(range(self.d)):
            path = _differenced(series, order)[:, -1:] + path.cumsum(axis=1)
        return path


def fit_process(series: np.ndarray, exogenous: np.ndarray, order: Order, skip: int) -> tuple[Process, float]:
    """The process of least squared shocks, and its BIC."""
    p, d, q = order
    columns = _columns(series, exogenous, p, d, skip)

    def solve(ma: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Given the moving average, all else is linear."""
        filtered = lfilter([1], [1, *ma], columns).reshape(len(columns), -1)
        gram = filtered @ filtered.T
        weights = solve_ridge(gram[1:, 1:], gram[1:, 0], rcond=1e-9)
        return weights, filtered[0] - weights @ filtered[1:]

    ma = np.zeros(0)
    if q:
        search = least_squares(lambda free: solve(_invertible(free))[1], np.zeros(q), ftol=1e-5, max_nfev=15)
        ma = _invertible(search.x)
    weights, shocks = solve(ma)
    count = len(shocks)
    bic = count * np.log(max(np.mean(shocks**2), 1e-20)) + (len(weights) + q) * np.log(count)
    return Process(d, weights[:p], ma, weights[p:], skip), float(bic)


def _invertible(free: np.ndarray) -> np.ndarray:
    """Any numbers as partial autocorrelations, and so as a moving average whose filter cannot explode."""
    ma = np.zeros(0)
    for partial in np.tanh(free):
        ma = np.append(ma + partial * ma[::-1], partial)
    return ma


def _differenced(series: np.ndarray, d: int) -> np.ndarray:
    return np.pad(np.diff(series, d), ((0, 0), (d, 0)))


def _columns(series: np.ndarray, exogenous: np.ndarray, p: int, d: int, skip: int) -> np.ndarray:
    """(1 + p + k, n, steps - skip) The differenced series, its lags and the exogenous variables."""
    values, steps = _differenced(series, d), series.shape[1]
    lags = [values[:, skip - lag : steps - lag] for lag in range(p + 1)]
    return np.concatenate([np.stack(lags), exogenous[:, skip:].transpose(2, 0, 1)])
