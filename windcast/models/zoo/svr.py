"""Support vector regression with a Gaussian kernel.

Source: Smola and Schölkopf (2004), A tutorial on support vector regression, Statistics and Computing 14,
199-222.
"""

from typing import ClassVar

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from windcast.models.base import Arrays, FitContext, RowCount
from windcast.models.tabular import Examples, RowModel, RowSettings


class SVR(RowModel):
    class Settings(RowSettings):
        c: PositiveFloat = 0.3
        """The cost of errors."""
        epsilon: NonNegativeFloat = 0.1
        """Errors smaller than this cost nothing."""
        gamma: PositiveFloat = 0.5
        """The kernel's factor on the mean squared difference of two rows."""
        max_rows: RowCount = 10_000
        """Above this many rows, fit on a random sample. The fit grows with its square."""

    budgets: ClassVar = {"quick": {"max_rows": 4000}}

    def fit_rows(self, train: Examples, validation: Examples | None, context: FitContext) -> Arrays:
        from sklearn import svm  # forecasts need only the support vectors

        gamma = self.settings.gamma / train[0].shape[1]
        fitted = svm.SVR(C=self.settings.c, epsilon=self.settings.epsilon, gamma=gamma).fit(*train)
        return {
            "vectors": fitted.support_vectors_,
            "weights": fitted.dual_coef_[0],
            "bias": fitted.intercept_,
        }

    def predict_rows(self, values: np.ndarray) -> np.ndarray:
        vectors = self.arrays["vectors"]
        kernel = values @ (2 * vectors.T)  # built in place, as it is large
        kernel -= (values**2).sum(axis=1, keepdims=True)
        kernel -= (vectors**2).sum(axis=1)
        kernel *= self.settings.gamma / values.shape[1]
        return np.exp(kernel, out=kernel) @ self.arrays["weights"] + self.arrays["bias"]


MODEL = SVR
