"""ARIMAX with its order chosen by BIC. It is fitted once; each origin runs the filter over its look-back.

The fit is by conditional least squares, on look-back windows that do not overlap. Measurements enter with a
lag and then stay at their last value. The power that the forecast wind promises enters unlagged.

The filter is `w[t] = c + sum(ar[i] w[t - i]) + sum(ma[j] e[t - j]) + effects @ x[t] + e[t]`, where `w` is the
series after `d` differences. statsmodels fits one unbroken series, which history with outages is not, and is
too slow to filter each origin's window.

Most weather is known for the horizon alone, where no filter can learn its effect. So a regression for each
lead adds it to the filter's forecast.

Source: Box, Jenkins, Reinsel and Ljung (2015), Time series analysis: forecasting and control, 5th edition,
Wiley.
"""

from itertools import product
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.optimize import least_squares
from scipy.signal import lfilter

from windcast.config.strict import Strict
from windcast.features.inputs import Inputs, Samples, spaced_rows
from windcast.features.numerics import solve_ridge
from windcast.models.base import ArrayModel, FitContext, RowCount
from windcast.models.first_guess import regress_by_lead, thinned
from windcast.models.tabular import fit_standard, standardise

REGRESSION_CELLS = 300_000
WEATHER_L2 = 10.0
NO_FEEDBACK = (1, 0)  # with 1 alone, scipy would filter row by row in Python


class Process(NamedTuple):
    d: int
    ar: np.ndarray
    ma: np.ndarray
    effects: np.ndarray  # of each exogenous variable, the constant among them
    skip: int  # the first steps of a window only give lags

    @property
    def stable(self) -> bool:
        """Whether it is stationary and invertible."""
        roots = np.concatenate([np.roots([1, *-self.ar]), np.roots([1, *self.ma])])
        return bool((np.abs(roots) < 1).all())

    def forecast(self, series: np.ndarray, exogenous: np.ndarray) -> np.ndarray:
        """(n, leads) The paths after windows (n, steps). `exogenous` covers the steps, then the leads."""
        steps, leads = series.shape[1], exogenous.shape[1] - series.shape[1]
        columns = _columns(series, exogenous[:, :steps], len(self.ar), self.d, self.skip)
        shocks = lfilter([1], [1, *self.ma], np.tensordot([1, *-self.ar, *-self.effects], columns, 1))
        echoes = lfilter([1, *self.ma], NO_FEEDBACK, np.pad(shocks, ((0, 0), (0, leads))))[:, -leads:]
        # Each difference is a unit root. The filter turns the window into what drove it, and that back.
        lags = np.convolve([1, *-self.ar], np.poly(np.ones(self.d)))
        driven = np.hstack([lfilter(lags, NO_FEEDBACK, series), exogenous[:, steps:] @ self.effects + echoes])
        return lfilter([1], lags, driven)[:, steps:]


def fit_process(
    series: np.ndarray, exogenous: np.ndarray, p: int, d: int, q: int, skip: int
) -> tuple[Process, float]:
    """The process of least squared shocks, and its BIC."""
    columns = _columns(series, exogenous, p, d, skip)

    def solve(ma: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The other weights and the shocks for this moving average, given which all else is linear."""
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
    """A moving average whose filter cannot explode, from any numbers taken as partial autocorrelations."""
    ma = np.zeros(0)
    for partial in np.tanh(free):
        ma = np.append(ma + partial * ma[::-1], partial)
    return ma


def _columns(series: np.ndarray, exogenous: np.ndarray, p: int, d: int, skip: int) -> np.ndarray:
    """(1 + p + k, n, steps - skip) The differenced series, its lags and the exogenous variables."""
    values, steps = np.pad(np.diff(series, d), ((0, 0), (d, 0))), series.shape[1]
    lags = [values[:, skip - lag : steps - lag] for lag in range(p + 1)]
    return np.concatenate([np.stack(lags), exogenous[:, skip:].transpose(2, 0, 1)])


class ARIMAX(ArrayModel):
    class Settings(Strict):
        max_p: int = Field(default=3, ge=0, le=12)
        """The highest autoregressive order that is tried."""
        max_d: int = Field(default=1, ge=0, le=2)
        """The highest order of differencing."""
        max_q: int = Field(default=3, ge=0, le=12)
        """The highest moving-average order."""
        max_steps: RowCount = 20_000
        """The most steps of history that the filter is fitted on."""

    budgets: ClassVar = {"quick": {"max_p": 2, "max_q": 2, "max_steps": 8000}}
    gives_quantiles = False

    def fit(self, train: Samples, validation: Samples, context: FitContext) -> None:
        self.arrays = self._best_process(train)._asdict()
        some = thinned(train, REGRESSION_CELLS // train.inputs.leads)
        self.arrays["standard"] = fit_standard(np.concatenate(_horizon(some.inputs)))
        terms = self._terms(some.inputs)
        l2 = np.where(np.arange(terms.shape[-1]) < 3, 0.0, WEATHER_L2)
        self.arrays["weights"] = regress_by_lead(terms, some.target, l2)[0]

    def predict(self, inputs: Inputs) -> np.ndarray:
        return (self._terms(inputs) * self.arrays["weights"]).sum(axis=-1)

    @property
    def process(self) -> Process:
        return Process(*(self.arrays[name] for name in Process._fields))

    def explain(self, inputs: Inputs) -> dict[str, pd.DataFrame]:
        """The fitted terms, which show the order that was chosen."""
        process = self.process
        terms = {"differences": float(process.d)}
        for kind, weights in (("ar", process.ar), ("ma", process.ma)):
            terms |= {f"{kind}_{lag}": weight for lag, weight in enumerate(weights, start=1)}
        return {"arima_terms": pd.DataFrame({"name": list(terms), "weight": list(terms.values())})}

    def _best_process(self, train: Samples) -> Process:
        """The stable process of least BIC. Its windows do not overlap, or BIC would count readings twice."""
        settings, lookback = self.settings, train.inputs.past.shape[1]
        apart = train.take(np.array(spaced_rows(train.inputs.origins, train.inputs.station, lookback)))
        inputs = thinned(apart, settings.max_steps // lookback).inputs
        exogenous = _exogenous(inputs)[:, :lookback]
        # All orders skip the same steps, so that their BICs are of the same readings.
        skip = min(max(settings.max_p + settings.max_d, 2), lookback - 1)
        orders = product(range(settings.max_p + 1), range(settings.max_d + 1), range(settings.max_q + 1))
        fits = [
            fit_process(inputs.series, exogenous, p, d, q, skip)
            for p, d, q in orders
            if p + d <= skip and q < lookback - skip
        ]
        return min((fit for fit in fits if fit[0].stable), key=lambda fit: fit[1])[0]

    def _terms(self, inputs: Inputs) -> np.ndarray:
        """(n, leads, k) A constant, the last value, the change that the filter foresees, and the weather."""
        series = inputs.series
        change = self.process.forecast(series, _exogenous(inputs)) - series[:, -1:]
        own = np.stack(np.broadcast_arrays(1.0, inputs.last[:, None], change), axis=-1)
        return np.concatenate([own, standardise(_horizon(inputs), self.arrays["standard"])], axis=-1)


def _exogenous(inputs: Inputs) -> np.ndarray:
    """(n, lookback + leads, k) A constant, and the two newest values that each step can know of a channel.

    A forecast channel is known for the step itself. A measured one lags by a step, and then stays as it is.
    """
    step = np.arange(inputs.past.shape[1] + inputs.leads)
    columns = [np.ones((len(inputs), len(step)))]
    _, *covariates = inputs.channels("past").items()
    for name, values in covariates:
        lags = 1, 2
        if name in inputs.future_names:
            values, lags = np.hstack([values, inputs.channels("future")[name]]), (0, 1)
        columns += [values[:, (step - lag).clip(0, values.shape[1] - 1)] for lag in lags]
    return np.stack(columns, axis=-1)


def _horizon(inputs: Inputs) -> np.ndarray:
    return np.concatenate([inputs.future, inputs.static[:, None].repeat(inputs.leads, axis=1)], axis=-1)


MODEL = ARIMAX
