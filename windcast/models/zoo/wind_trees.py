"""The default trees: one boosted sequence for the centre, at a ninth of the cost of one a decile.

Source: Chen and Guestrin (2016), XGBoost: a scalable tree boosting system, Proceedings of the 22nd ACM
SIGKDD, 785-794.
"""

from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xgboost as xgb
from pydantic import Field

from windcast.config.strict import Strict
from windcast.features.inputs import Inputs, Samples
from windcast.models.base import ArrayModel, FitContext
from windcast.models.first_guess import GUESS, corrected, correction
from windcast.models.tabular import draw_cells
from windcast.models.wind_rows import fit_rows, rows

BINS = 64
SMOOTHING = 0.3  # errors within this many spreads count squared, larger ones by their size


class WindTrees(ArrayModel):
    class Settings(Strict):
        trees: int = Field(default=600, ge=1)
        """At most."""
        depth: int = Field(default=7, ge=1, le=16)
        """Of each tree."""
        learning_rate: float = Field(default=0.05, gt=0, le=1)
        """The weight of each tree."""
        min_leaf: int = Field(default=40, ge=1)
        """The least weight of rows in a leaf."""
        column_share: float = Field(default=0.25, gt=0, le=1)
        """The share of the inputs that is sampled."""
        patience: int = Field(default=30, ge=1)
        """Stop after this many trees without a better validation loss."""
        max_rows: int = Field(default=200_000, ge=100)
        """Above this many rows, fit on a random sample of them."""

    budgets: ClassVar = {"quick": {"trees": 60, "depth": 5, "learning_rate": 0.2, "max_rows": 30_000}}
    gives_quantiles = False

    def fit(self, train: Samples, validation: Samples, context: FitContext) -> None:
        self.arrays = fit_rows(train)
        fitted = self._matrix(train, self.settings.max_rows)
        held_out = self._matrix(validation, self.settings.max_rows // 4, fitted)
        history: dict[str, Any] = {}
        booster = self._boost(
            fitted,
            self.settings.trees,
            evals=[(held_out, "validation")],
            early_stopping_rounds=self.settings.patience,
            evals_result=history,
        )
        self.curves = {"validation_loss": list(history["validation"]["mae"])}
        self.booster = booster[: booster.best_iteration + 1]
        self.booster.set_param({"nthread": 1})

    def refit(self, everything: Samples, context: FitContext) -> None:
        self.arrays = fit_rows(everything)
        fitted = self._matrix(everything, self.settings.max_rows)
        self.booster = self._boost(fitted, self.booster.num_boosted_rounds())

    def predict(self, inputs: Inputs) -> np.ndarray:
        output = self.booster.inplace_predict(rows(self.arrays, inputs).values).astype(float)
        return corrected(self.arrays[GUESS], inputs, output.reshape(len(inputs), inputs.leads))

    def save(self, folder: Path) -> None:
        super().save(folder)
        (folder / "trees.ubj").write_bytes(self.booster.save_raw("ubj"))

    def load(self, folder: Path) -> None:
        super().load(folder)
        self.booster = xgb.Booster({"nthread": 1}, model_file=bytearray((folder / "trees.ubj").read_bytes()))

    def explain(self, inputs: Inputs) -> dict[str, pd.DataFrame]:
        names = rows(self.arrays, inputs.take(slice(1))).names
        gains = self.booster.get_score(importance_type="total_gain")
        gain = np.array([gains.get(f"f{number}", 0.0) for number in range(len(names))])
        shares = pd.DataFrame({"name": names, "weight": gain / (gain.sum() or 1.0)})
        return {"importances": shares.sort_values("weight", ascending=False, ignore_index=True)}

    def _matrix(self, samples: Samples, most: int, bins_of: xgb.DMatrix | None = None) -> xgb.DMatrix:
        samples, cells = draw_cells(samples, most, self.seed)
        target = correction(self.arrays[GUESS], samples).ravel()[cells]
        values = rows(self.arrays, samples.inputs, cells).values
        return xgb.QuantileDMatrix(values, target, ref=bins_of, max_bin=BINS, nthread=1)

    def _boost(self, fitted: xgb.DMatrix, trees: int, **options: Any) -> xgb.Booster:
        own, target = self.settings, fitted.get_label()

        def slopes(output: np.ndarray, _: xgb.DMatrix) -> tuple[np.ndarray, np.ndarray]:
            # Unit curvature keeps steps small where the true one of this loss all but vanishes.
            error = output - target
            return error / np.sqrt(error**2 + SMOOTHING**2), np.ones_like(error)

        parameters = {
            "base_score": 0.0,
            "eval_metric": "mae",
            "max_bin": BINS,
            "max_depth": own.depth,
            "eta": own.learning_rate,
            "min_child_weight": own.min_leaf,
            "subsample": 0.6,
            "colsample_bytree": own.column_share,
            "lambda": own.min_leaf,
            "nthread": 1,
            "seed": self.seed,
            "seed_per_iteration": True,
        }
        return xgb.train(parameters, fitted, trees, obj=slopes, verbose_eval=False, **options)


MODEL = WindTrees
