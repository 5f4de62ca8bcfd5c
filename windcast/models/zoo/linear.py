"""Ridge regression, one for each lead, on the past window and that lead's weather."""

import numpy as np
from pydantic import PositiveFloat

from windcast.config.strict import Strict
from windcast.features.inputs import Inputs, Samples
from windcast.features.numerics import solve_ridge
from windcast.models.base import ArrayModel, FitContext


class Linear(ArrayModel):
    class Settings(Strict):
        l2: PositiveFloat = 10.0
        """The ridge penalty."""
        history: bool = True
        """False leaves the past window out."""

    gives_quantiles = False

    def fit(self, train: Samples, validation: Samples, context: FitContext) -> None:
        past = self._past(train.inputs)
        past_gram = past.T @ past
        weights = []
        for lead in range(train.inputs.leads):
            known = ~np.isnan(train.target[:, lead])
            future = train.inputs.future[:, lead].astype(float) * known[:, None]
            change = np.where(known, train.target[:, lead] - self._base(train.inputs), 0.0)
            # The past block is the same for all leads, less the rows without a target.
            unknown, mixed = past[~known], past.T @ future
            gram = np.block([[past_gram - unknown.T @ unknown, mixed], [mixed.T, future.T @ future]])
            penalty = np.full(len(gram), self.settings.l2)
            penalty[0] = 1e-6  # the intercept
            moments = np.concatenate([past.T @ change, future.T @ change])
            weights.append(solve_ridge(gram, moments, penalty))
        self.arrays = {"weights": np.array(weights)}

    def predict(self, inputs: Inputs) -> np.ndarray:
        past = self._past(inputs)
        of_past, of_future = np.split(self.arrays["weights"], [past.shape[1]], axis=1)
        return self._base(inputs)[:, None] + past @ of_past.T + (inputs.future * of_future).sum(-1)

    def _past(self, inputs: Inputs) -> np.ndarray:
        window = [inputs.past.reshape(len(inputs), -1)] if self.settings.history else []
        return np.hstack([np.ones((len(inputs), 1)), *window])

    def _base(self, inputs: Inputs) -> np.ndarray:
        """(n,) What the penalty shrinks the forecast toward: the last value, where history is used."""
        return inputs.last if self.settings.history else np.zeros(len(inputs))


MODEL = Linear
