"""ARIMAX with its order chosen by BIC. It is fitted once; each origin runs the filter over its look-back.

The fit is by conditional least squares, on look-back windows that do not overlap. Measurements enter with a
lag and then stay at their last value. The power that the forecast wind promises enters unlagged.

Most weather is known for the horizon alone, where no filter can learn its effect. So a regression for each
lead adds it to the filter's forecast.

Source: Box, Jenkins, Reinsel and Ljung (2015), Time series analysis: forecasting and control, 5th edition,
Wiley.
"""

from dataclasses import asdict
from itertools import product
from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from windcast.config.strict import Strict
from windcast.features.inputs import Inputs, Samples
from windcast.models.arma import Process, fit_process
from windcast.models.base import ArrayModel, FitContext
from windcast.models.first_guess import regress_by_lead, thinned
from windcast.models.tabular import fit_standard, standardise

REGRESSION_CELLS = 300_000
WEATHER_L2 = 10.0


class ARIMAX(ArrayModel):
    class Settings(Strict):
        max_p: int = Field(default=3, ge=0, le=12)
        """The highest autoregressive order that is tried."""
        max_d: int = Field(default=1, ge=0, le=2)
        """The highest order of differencing."""
        max_q: int = Field(default=3, ge=0, le=12)
        """The highest moving-average order."""
        max_steps: int = Field(default=20_000, ge=100)
        """The most steps of history that the filter is fitted on."""

    budgets: ClassVar = {"quick": {"max_p": 2, "max_q": 2, "max_steps": 8000}}
    gives_quantiles = False

    def fit(self, train: Samples, validation: Samples, context: FitContext) -> None:
        self._fit_filter(_apart(train, self.settings.max_steps).inputs)
        some = thinned(train, REGRESSION_CELLS // train.inputs.leads)
        self.arrays["standard"] = fit_standard(np.concatenate(_horizon(some.inputs)))
        terms = self._terms(some.inputs)
        l2 = np.where(np.arange(terms.shape[-1]) < 3, 0.0, WEATHER_L2)
        self.arrays["weights"] = regress_by_lead(terms, some.target, l2)[0]

    def predict(self, inputs: Inputs) -> np.ndarray:
        return (self._terms(inputs) * self.arrays["weights"]).sum(axis=-1)

    @property
    def process(self) -> Process:
        arrays = self.arrays
        return Process(int(arrays["d"]), arrays["ar"], arrays["ma"], arrays["effects"], int(arrays["skip"]))

    def explain(self, inputs: Inputs) -> dict[str, pd.DataFrame]:
        """The fitted terms, which show the order that was chosen."""
        process = self.process
        terms = {"differences": float(process.d)}
        for kind, weights in (("ar", process.ar), ("ma", process.ma)):
            terms |= {f"{kind}_{lag}": weight for lag, weight in enumerate(weights, start=1)}
        return {"arima_terms": pd.DataFrame({"name": list(terms), "weight": list(terms.values())})}

    def _fit_filter(self, inputs: Inputs) -> None:
        settings, lookback = self.settings, inputs.past.shape[1]
        series, exogenous = inputs.past[..., 0].astype(float), _exogenous(inputs)[:, :lookback]
        # All orders skip the same steps, so that their BICs are of the same readings.
        skip = min(max(settings.max_p + settings.max_d, 2), lookback - 1)
        orders = product(range(settings.max_p + 1), range(settings.max_d + 1), range(settings.max_q + 1))
        fits = [
            fit_process(series, exogenous, (p, d, q), skip)
            for p, d, q in orders
            if p + d <= skip and q < lookback - skip
        ]
        self.arrays = asdict(min((fit for fit in fits if fit[0].stable), key=lambda fit: fit[1])[0])

    def _terms(self, inputs: Inputs) -> np.ndarray:
        """(n, leads, k) A constant, the last value, the change that the filter foresees, and the weather."""
        series = inputs.past[..., 0].astype(float)
        change = self.process.forecast(series, _exogenous(inputs)) - series[:, -1:]
        own = np.stack(np.broadcast_arrays(1.0, inputs.last[:, None], change), axis=-1)
        return np.concatenate([own, standardise(_horizon(inputs), self.arrays["standard"])], axis=-1)


def _exogenous(inputs: Inputs) -> np.ndarray:
    """(n, lookback + leads, k) A constant, and the two newest values that each step can know of a channel.

    A forecast channel is known for the step itself. A measured one lags by a step, and then stays as it is.
    """
    step = np.arange(inputs.past.shape[1] + inputs.leads)
    columns = [np.ones((len(inputs), len(step)))]
    for number, name in enumerate(inputs.past_names[1:], start=1):
        values, lags = inputs.past[..., number], (1, 2)
        if name in inputs.future_names:
            values, lags = np.hstack([values, inputs.future[..., inputs.future_names.index(name)]]), (0, 1)
        columns += [values[:, (step - lag).clip(0, values.shape[1] - 1)] for lag in lags]
    return np.stack(columns, axis=-1)


def _horizon(inputs: Inputs) -> np.ndarray:
    return np.concatenate([inputs.future, inputs.static[:, None].repeat(inputs.leads, axis=1)], axis=-1)


def _apart(train: Samples, most_steps: int) -> Samples:
    """Windows that do not overlap, as BIC would take a repeated reading for further evidence."""
    inputs, lookback = train.inputs, train.inputs.past.shape[1]
    rows = []
    free_from: dict[int, int] = {}
    for row in np.argsort(inputs.origins, kind="stable"):
        if inputs.origins[row] >= free_from.get(inputs.station[row], -np.inf):
            rows.append(row)
            free_from[inputs.station[row]] = inputs.origins[row] + lookback
    return thinned(train.take(np.array(rows)), most_steps // lookback)


MODEL = ARIMAX
