"""The default trees: one boosted sequence for the centre, at a ninth of the cost of one a decile.

Source: Chen and Guestrin (2016), XGBoost: a scalable tree boosting system, Proceedings of the 22nd ACM
SIGKDD, 785-794.
"""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from windcast.config.strict import Strict
from windcast.features.inputs import Inputs, Samples
from windcast.models.base import Arrays, Count, FitContext, RowCount, Share
from windcast.models.tabular import Examples, Rows, fit_wind_rows, wind_rows
from windcast.models.trees import BoostedTrees

SMOOTHING = 0.3  # errors within this many spreads count squared, larger ones by their size


class WindTrees(BoostedTrees):
    class Settings(Strict):
        trees: Count = 600
        """At most."""
        depth: int = Field(default=7, ge=1, le=16)
        """Of each tree."""
        learning_rate: Share = 0.05
        """The weight of each tree."""
        min_leaf: Count = 40
        """The least weight of rows in a leaf."""
        column_share: Share = 0.25
        """The share of the inputs that is sampled."""
        patience: Count = 30
        """Stop after this many trees without a better validation loss."""
        max_rows: RowCount = 200_000
        """Above this many rows, fit on a random sample of them."""

    budgets: ClassVar = {"quick": {"trees": 60, "depth": 5, "learning_rate": 0.2, "max_rows": 30_000}}

    def fit_columns(self, train: Samples) -> Arrays:
        return fit_wind_rows(train)

    def rows(self, inputs: Inputs, cells: np.ndarray | None = None) -> Rows:
        return wind_rows(self.arrays, inputs, cells)

    def fit_rows(self, train: Examples, validation: Examples | None, context: FitContext) -> Arrays:
        parameters = {"eval_metric": "mae", "subsample": 0.6, "lambda": self.settings.min_leaf}
        self.grow(train, validation, parameters, obj=_smoothed_mae)
        return {}


def _smoothed_mae(output: np.ndarray, rows: Any) -> tuple[np.ndarray, np.ndarray]:
    """The loss's slope and curvature. Unit curvature keeps steps small where the true one nearly vanishes."""
    error = output - rows.get_label()
    return error / np.sqrt(error**2 + SMOOTHING**2), np.ones_like(error)


MODEL = WindTrees
