"""The base class of models that correct the first guess from one row for each origin and lead."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from windcast._support.batches import batches
from windcast.config.strict import Strict
from windcast.features.inputs import Inputs, Samples
from windcast.models.base import ArrayModel, Arrays, FitContext, RowCount
from windcast.models.first_guess import GUESS, corrected, correction, fit_first_guess
from windcast.models.tabular import Rows, draw_cells, fit_standard, standardise_within, table

ROWS_AT_ONCE = 2048

Examples = tuple[np.ndarray, np.ndarray]  # values (rows, columns) and targets (rows,)


class RowSettings(Strict):
    max_rows: RowCount = 50_000
    """Above this many rows, fit on a random sample of them."""
    anchor: bool = True
    """Correct a linear first guess. False forecasts the raw level, as the papers do."""


class RowModel(ArrayModel):
    """A subclass writes `fit_rows` and `predict_rows`. By default its rows are the standardised `table`."""

    gives_quantiles = False
    validation_share: ClassVar = 1.0  # of `max_rows`

    @abstractmethod
    def fit_rows(self, train: Examples, validation: Examples | None, context: FitContext) -> Arrays:
        """The arrays that `predict_rows` needs. A refit has no validation, and finds the old `arrays`."""

    @abstractmethod
    def predict_rows(self, values: np.ndarray) -> np.ndarray:
        """Corrections of the first guess in its spreads: (rows,), or (rows, levels) if it gives quantiles."""

    def fit_columns(self, train: Samples) -> Arrays:
        """The first guess, and the arrays that `rows` needs."""
        some, cells = draw_cells(train, self.settings.max_rows, self.seed)
        standard = fit_standard(table(some.inputs, cells).values)
        return {GUESS: fit_first_guess(train, self.settings.anchor), "standard": standard}

    def rows(self, inputs: Inputs, cells: np.ndarray | None = None) -> Rows:
        values, names = table(inputs, cells)
        return Rows(standardise_within(values, self.arrays["standard"]), names)

    def fit(self, train: Samples, validation: Samples, context: FitContext) -> None:
        self.arrays = self.fit_columns(train)
        held_out = self._examples(validation, self.validation_share)
        self.arrays |= self.fit_rows(self._examples(train), held_out, context)

    def refit(self, everything: Samples, context: FitContext) -> None:
        self.arrays |= self.fit_columns(everything)
        self.arrays |= self.fit_rows(self._examples(everything), None, FitContext())

    def predict(self, inputs: Inputs) -> np.ndarray:
        values = self.rows(inputs).values
        corrections = [self.predict_rows(values[rows]) for rows in batches(len(values), ROWS_AT_ONCE)]
        return corrected(self.arrays[GUESS], inputs, np.concatenate(corrections))

    def _examples(self, samples: Samples, share: float = 1.0) -> Examples:
        samples, cells = draw_cells(samples, int(share * self.settings.max_rows), self.seed)
        return self.rows(samples.inputs, cells).values, correction(self.arrays[GUESS], samples).ravel()[cells]
