"""The base class of regressions on standardised rows, which give one number for each origin and lead."""

from abc import abstractmethod
from typing import Any

import numpy as np
from pydantic import Field

from windcast.config.strict import Strict
from windcast.features.inputs import Inputs, Samples
from windcast.features.scaling import FARTHEST
from windcast.models.base import ArrayModel, FitContext
from windcast.models.first_guess import GUESS, corrected, correction, fit_first_guess
from windcast.models.tabular import draw_cells, fit_standard, standardise, table

ROWS_AT_ONCE = 2048

Rows = tuple[np.ndarray, np.ndarray]  # values (rows, columns) and targets (rows,)


class RowSettings(Strict):
    max_rows: int = Field(default=50_000, ge=100)
    """Above this many rows, fit on a random sample of them."""
    anchor: bool = True
    """Correct a linear first guess. False forecasts the raw level, as the papers do."""


class RowModel(ArrayModel):
    gives_quantiles = False

    @abstractmethod
    def fit_rows(self, train: Rows, validation: Rows | None) -> dict[str, Any]:
        """The arrays that `predict_rows` needs. A refit has no validation, and finds the old `arrays`."""

    @abstractmethod
    def predict_rows(self, values: np.ndarray) -> np.ndarray:
        """(rows,)"""

    def fit(self, train: Samples, validation: Samples, context: FitContext) -> None:
        self.arrays = {}
        self._fit(train, validation)

    def refit(self, everything: Samples, context: FitContext) -> None:
        self._fit(everything, None)

    def predict(self, inputs: Inputs) -> np.ndarray:
        values = table(inputs).values
        parts = np.array_split(values, -(-len(values) // ROWS_AT_ONCE))
        output = np.concatenate([self.predict_rows(self._scaled(part)) for part in parts])
        return corrected(self.arrays[GUESS], inputs, output.reshape(len(inputs), inputs.leads))

    def _fit(self, train: Samples, validation: Samples | None) -> None:
        self.arrays[GUESS] = fit_first_guess(train, self.settings.anchor)
        values, target = self._rows(train)
        self.arrays["standard"] = fit_standard(values)
        held_out = None
        if validation is not None:
            held_out_values, held_out_target = self._rows(validation)
            held_out = (self._scaled(held_out_values), held_out_target)
        self.arrays |= self.fit_rows((self._scaled(values), target), held_out)

    def _rows(self, samples: Samples) -> Rows:
        samples, cells = draw_cells(samples, self.settings.max_rows, self.seed)
        return table(samples.inputs, cells).values, correction(self.arrays[GUESS], samples).ravel()[cells]

    def _scaled(self, values: np.ndarray) -> np.ndarray:
        return standardise(values, self.arrays["standard"]).clip(-FARTHEST, FARTHEST)
