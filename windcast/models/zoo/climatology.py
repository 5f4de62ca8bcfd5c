"""The distribution of past power at that time of day."""

import numpy as np

from windcast.features.inputs import Inputs, Samples
from windcast.models.base import ArrayModel, FitContext

PARTS_OF_DAY = 8
MIN_VALUES = 50


class Climatology(ArrayModel):
    is_baseline = True

    def fit(self, train: Samples, validation: Samples, context: FitContext) -> None:
        known = ~np.isnan(train.target)
        values, parts = train.target[known], _part_of_day(train.inputs)[known]
        pools = [values[parts == part] for part in range(PARTS_OF_DAY)]
        table = [np.quantile(pool if len(pool) >= MIN_VALUES else values, self.levels) for pool in pools]
        self.arrays = {"quantiles": np.array(table)}

    def predict(self, inputs: Inputs) -> np.ndarray:
        return self.arrays["quantiles"][_part_of_day(inputs)]


def _part_of_day(inputs: Inputs) -> np.ndarray:
    future = inputs.channels("future")
    angle = np.arctan2(future["day_sin"], future["day_cos"])
    # The small shift keeps a step that starts on a boundary out of the part before it.
    return np.floor(angle / (2 * np.pi) * PARTS_OF_DAY + 1e-3).astype(int) % PARTS_OF_DAY


MODEL = Climatology
