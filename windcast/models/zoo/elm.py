"""The extreme learning machine: a random hidden layer that stays fixed, and a least-squares output.

Source: Huang, Zhu and Siew (2006), Extreme learning machine: theory and applications, Neurocomputing 70,
489-501.
"""

import numpy as np
from pydantic import NonNegativeFloat

from windcast.features.numerics import ridge
from windcast.models.base import Arrays, FitContext, UnitCount
from windcast.models.tabular import Examples, RowModel, RowSettings


class ELM(RowModel):
    class Settings(RowSettings):
        hidden: UnitCount = 200
        """Random tanh units."""
        l2: NonNegativeFloat = 100.0
        """The penalty on output weights. 0 gives the Moore-Penrose solution."""

    def fit_rows(self, train: Examples, validation: Examples | None, context: FitContext) -> Arrays:
        values, target = train
        random, columns = np.random.default_rng(self.seed), values.shape[1]
        # Scaled so that a unit's input has about unit variance, where tanh is neither linear nor flat.
        weights = random.uniform(-1, 1, (columns, self.settings.hidden)) * np.sqrt(3 / columns)
        biases = random.uniform(-1, 1, self.settings.hidden)
        output = ridge(np.tanh(values @ weights + biases), target, self.settings.l2)
        return {"weights": weights, "biases": biases, "output": output}

    def predict_rows(self, values: np.ndarray) -> np.ndarray:
        return np.tanh(values @ self.arrays["weights"] + self.arrays["biases"]) @ self.arrays["output"]


MODEL = ELM
