"""Boosted trees with the pinball loss, on one row for each origin and lead.

It grows trees for at most ten levels, and interpolates the others by normal score. A run logs importances by
gain.

Source: Chen and Guestrin (2016), XGBoost: a scalable tree boosting system, Proceedings of the 22nd ACM
SIGKDD, 785-794.
"""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xgboost as xgb
from pydantic import Field
from scipy.special import ndtri

from windcast.config.strict import Strict
from windcast.features.inputs import Inputs, Samples
from windcast.models.base import ArrayModel, FitContext
from windcast.models.first_guess import GUESS, corrected, correction, first_guess, fit_first_guess
from windcast.models.tabular import Table, draw_cells, table

MOST_LEVELS = 9  # each level costs a tree a round; further ones are interpolated
FIRST_GUESS = "first_guess"


class XGBoost(ArrayModel):
    class Settings(Strict):
        trees: int = Field(default=400, ge=1)
        """At most."""
        depth: int = Field(default=5, ge=1, le=16)
        """Of each tree."""
        learning_rate: float = Field(default=0.05, gt=0, le=1)
        """The weight of each tree."""
        min_leaf: int = Field(default=50, ge=1)
        """The least weight of rows in a leaf."""
        subsample: float = Field(default=0.7, gt=0, le=1)
        """The share of the rows that a tree sees."""
        column_share: float = Field(default=0.5, gt=0, le=1)
        """The share of the inputs that is sampled."""
        l2: float = Field(default=1.0, ge=0)
        """The penalty on leaf values."""
        patience: int = Field(default=20, ge=1)
        """Stop after this many trees without a better validation loss."""
        max_rows: int = Field(default=50_000, ge=100)
        """Above this many rows, fit on a random sample of them."""
        anchor: bool = True
        """Correct a linear first guess. False forecasts the raw level."""
        threads: int = Field(default=1, ge=1)
        """For one fit."""

    budgets: ClassVar = {"quick": {"trees": 80, "learning_rate": 0.12, "patience": 10, "max_rows": 20_000}}

    def fit(self, train: Samples, validation: Samples, context: FitContext) -> None:
        rows = self._start(train)
        held_out = self._matrix(validation, self.settings.max_rows // 4, rows)
        history: dict[str, Any] = {}
        booster = xgb.train(
            self._parameters(),
            rows,
            self.settings.trees,
            evals=[(rows, "train"), (held_out, "validation")],
            early_stopping_rounds=self.settings.patience,
            evals_result=history,
            verbose_eval=False,
            callbacks=[_Report(context)],
        )
        self.curves = {f"{name}_loss": list(metrics["quantile"]) for name, metrics in history.items()}
        self._keep(booster[: booster.best_iteration + 1])

    def refit(self, everything: Samples, context: FitContext) -> None:
        self._keep(xgb.train(self._parameters(), self._start(everything), self.booster.num_boosted_rounds()))

    def predict(self, inputs: Inputs) -> np.ndarray:
        knots = self._knots()
        output = self.booster.inplace_predict(self._table(inputs).values).astype(float)
        at_knots = np.sort(output.reshape(len(inputs), inputs.leads, len(knots)) + self.arrays["start"])
        mixing = np.array([np.interp(ndtri(self.levels), ndtri(knots), one) for one in np.eye(len(knots))])
        return corrected(self.arrays[GUESS], inputs, at_knots @ mixing)

    def save(self, folder: Path) -> None:
        super().save(folder)
        (folder / "trees.ubj").write_bytes(self.booster.save_raw("ubj"))

    def load(self, folder: Path) -> None:
        super().load(folder)
        self._keep(xgb.Booster(model_file=bytearray((folder / "trees.ubj").read_bytes())))

    def explain(self, inputs: Inputs) -> dict[str, pd.DataFrame]:
        names = self._table(inputs.take(slice(1))).names
        gains = self.booster.get_score(importance_type="total_gain")
        gain = np.array([gains.get(f"f{number}", 0.0) for number in range(len(names))])
        shares = pd.DataFrame({"name": names, "weight": gain / (gain.sum() or 1.0)})
        return {"importances": shares.sort_values("weight", ascending=False, ignore_index=True)}

    def _keep(self, booster: xgb.Booster) -> None:
        booster.set_param({"nthread": self.settings.threads})
        self.booster = booster

    def _knots(self) -> np.ndarray:
        """The levels that get trees: all of a few, else both ends and an even spread of normal scores."""
        if len(self.levels) <= MOST_LEVELS:
            return np.array(self.levels)
        scores = ndtri(self.levels)
        wanted = np.append(np.linspace(scores[0], scores[-1], MOST_LEVELS), 0.0)
        return np.array(self.levels)[np.unique(np.abs(scores - wanted[:, None]).argmin(axis=1))]

    def _start(self, train: Samples) -> xgb.DMatrix:
        """Fit what the trees start from, and give their training rows."""
        guess = fit_first_guess(train, self.settings.anchor)
        self.arrays = {GUESS: guess, "start": np.nanquantile(correction(guess, train), self._knots())}
        return self._matrix(train, self.settings.max_rows)

    def _table(self, inputs: Inputs, cells: np.ndarray | None = None) -> Table:
        rows, guess = table(inputs, cells), first_guess(self.arrays[GUESS], inputs).ravel()
        guess = (guess if cells is None else guess[cells]).astype(np.float32)
        return Table(np.column_stack([rows.values, guess]), (*rows.names, FIRST_GUESS))

    def _matrix(self, samples: Samples, most: int, bins_of: xgb.DMatrix | None = None) -> xgb.DMatrix:
        samples, cells = draw_cells(samples, most, self.seed)
        return xgb.QuantileDMatrix(
            self._table(samples.inputs, cells).values,
            correction(self.arrays[GUESS], samples).ravel()[cells],
            base_margin=np.tile(self.arrays["start"], (len(cells), 1)),
            ref=bins_of,
            max_bin=64,
            nthread=self.settings.threads,
        )

    def _parameters(self) -> dict[str, Any]:
        settings = self.settings
        return {
            "objective": "reg:quantileerror",
            "quantile_alpha": self._knots(),
            "base_score": 0.0,
            "max_bin": 64,
            "max_depth": settings.depth,
            "eta": settings.learning_rate,
            "min_child_weight": settings.min_leaf,
            "subsample": settings.subsample,
            "colsample_bytree": settings.column_share,
            "lambda": settings.l2,
            "nthread": settings.threads,
            "seed": self.seed,
            "seed_per_iteration": True,
        }


class _Report(xgb.callback.TrainingCallback):
    def __init__(self, context: FitContext) -> None:
        super().__init__()
        self.report = context.report

    def after_iteration(self, model: Any, epoch: int, evals_log: Any) -> bool:
        if self.report:
            self.report(epoch, float(evals_log["validation"]["quantile"][-1]))
        return False


MODEL = XGBoost
