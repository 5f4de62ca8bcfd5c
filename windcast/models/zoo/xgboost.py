"""Boosted trees with the pinball loss, on one row for each origin and lead.

It grows trees for at most ten levels, and interpolates the others by normal score. A run logs importances by
gain.

Source: Chen and Guestrin (2016), XGBoost: a scalable tree boosting system, Proceedings of the 22nd ACM
SIGKDD, 785-794.
"""

from typing import Any, ClassVar

import numpy as np
import xgboost as xgb
from pydantic import Field, NonNegativeFloat
from scipy.special import ndtri

from windcast.features.inputs import Inputs, Samples
from windcast.models.base import Arrays, Count, FitContext, Share
from windcast.models.first_guess import at_levels, correction, first_guess, fit_first_guess
from windcast.models.tabular import Examples, Rows, RowSettings, gather, table_columns
from windcast.models.trees import BoostedTrees

MOST_LEVELS = 9  # each level costs a tree a round; further ones are interpolated


class XGBoost(BoostedTrees):
    class Settings(RowSettings):
        trees: Count = 400
        """At most."""
        depth: int = Field(default=5, ge=1, le=16)
        """Of each tree."""
        learning_rate: Share = 0.05
        """The weight of each tree."""
        min_leaf: Count = 50
        """The least weight of rows in a leaf."""
        subsample: Share = 0.7
        """The share of the rows that a tree sees."""
        column_share: Share = 0.5
        """The share of the inputs that is sampled."""
        l2: NonNegativeFloat = 1.0
        """The penalty on leaf values."""
        patience: Count = 20
        """Stop after this many trees without a better validation loss."""
        threads: Count = 1
        """For one fit."""

    budgets: ClassVar = {"quick": {"trees": 80, "learning_rate": 0.12, "patience": 10, "max_rows": 20_000}}
    gives_quantiles = True
    scored: ClassVar = ["train", "validation"]

    def fit_columns(self, train: Samples) -> Arrays:
        guess = fit_first_guess(train, self.settings.anchor)
        return guess | {"start": np.nanquantile(correction(guess, train), self._knots())}

    def rows(self, inputs: Inputs, cells: np.ndarray | None = None) -> Rows:
        guess = {"first_guess": first_guess(self.arrays, inputs)}
        return gather(table_columns(inputs) | guess, inputs, cells)

    def fit_rows(self, train: Examples, validation: Examples | None, context: FitContext) -> Arrays:
        parameters = {
            "objective": "reg:quantileerror",
            "quantile_alpha": self._knots(),
            "subsample": self.settings.subsample,
            "lambda": self.settings.l2,
        }
        self.grow(train, validation, parameters, callbacks=[_Report(context)])
        return {}

    def predict_rows(self, values: np.ndarray) -> np.ndarray:
        at_knots = super().predict_rows(values).reshape(len(values), -1) + self.arrays["start"]
        return at_levels(at_knots, self._knots(), self.levels)

    def _knots(self) -> np.ndarray:
        """The levels that get trees: all of a few, else both ends and an even spread of normal scores."""
        if len(self.levels) <= MOST_LEVELS:
            return np.array(self.levels)
        scores = ndtri(self.levels)
        wanted = np.append(np.linspace(scores[0], scores[-1], MOST_LEVELS), 0.0)
        return np.array(self.levels)[np.unique(np.abs(scores - wanted[:, None]).argmin(axis=1))]


class _Report(xgb.callback.TrainingCallback):
    def __init__(self, context: FitContext) -> None:
        super().__init__()
        self.report = context.report

    def after_iteration(self, model: Any, epoch: int, evals_log: Any) -> bool:
        if self.report:
            self.report(epoch, float(evals_log["validation"]["quantile"][-1]))
        return False


MODEL = XGBoost
