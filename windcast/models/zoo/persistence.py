"""The last reading, for every lead."""

import numpy as np

from windcast.features.inputs import Inputs, Samples
from windcast.models.base import ArrayModel, FitContext


class Persistence(ArrayModel):
    gives_quantiles = False
    is_baseline = True
    arrays = {}  # noqa: RUF012, as it stays empty

    def fit(self, train: Samples, validation: Samples, context: FitContext) -> None:
        """It learns nothing, so it also serves unfitted."""

    def predict(self, inputs: Inputs) -> np.ndarray:
        return np.repeat(inputs.last[:, None], inputs.leads, axis=1)


MODEL = Persistence
