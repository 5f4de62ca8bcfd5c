"""The base class of boosted trees: growing with early stopping, storing, and importances."""

from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xgboost as xgb

from windcast.features.inputs import Inputs
from windcast.models.base import SHARED_FILES
from windcast.models.tabular import Examples, RowModel

BINS = 64
BINNED_ROWS = 10_000
TREES_FILE = "trees.ubj"


class BoostedTrees(RowModel):
    """A subclass's `fit_rows` calls `grow` with its own loss."""

    booster: xgb.Booster
    validation_share = 0.25
    scored: ClassVar[list[str]] = ["validation"]  # the rows that get a curve; the last stops the fit

    @property
    def threads(self) -> int:
        return getattr(self.settings, "threads", 1)

    def grow(self, train: Examples, validation: Examples | None, parameters: dict, **options: Any) -> None:
        """Fit `booster`. Without validation, it gets as many trees as it had.

        `parameters` are XGBoost's, beyond those that all trees set. `options` go to `xgboost.train`.
        """
        settings = self.settings
        parameters |= {
            "base_score": 0.0,
            "max_bin": BINS,
            "max_depth": settings.depth,
            "eta": settings.learning_rate,
            "min_child_weight": settings.min_leaf,
            "colsample_bytree": settings.column_share,
            "nthread": self.threads,
            "seed": self.seed,
            "seed_per_iteration": True,
        }
        # Finding the bins in all rows would take as long as growing the trees.
        values, target = train
        drawn = np.random.default_rng(self.seed).permutation(len(target))[:BINNED_ROWS]
        bins = self._matrix((values[drawn], target[drawn])) if len(target) > BINNED_ROWS else None
        fitted = self._matrix(train, bins_of=bins)
        if validation is None:
            self.booster = xgb.train(parameters, fitted, self.booster.num_boosted_rounds(), **options)
            return
        matrices = {"train": fitted, "validation": self._matrix(validation, bins_of=fitted)}
        history: dict = {}
        booster = xgb.train(
            parameters,
            fitted,
            settings.trees,
            evals=[(matrices[name], name) for name in self.scored],
            early_stopping_rounds=settings.patience,
            evals_result=history,
            verbose_eval=False,
            **options,
        )
        self.curves = {f"{name}_loss": curve for name in history for curve in history[name].values()}
        self.booster = booster[: booster.best_iteration + 1]
        self.booster.set_param({"nthread": self.threads})

    def predict_rows(self, values: np.ndarray) -> np.ndarray:
        return self.booster.inplace_predict(values).astype(float)

    def save(self, folder: Path) -> None:
        super().save(folder)
        (folder / TREES_FILE).write_bytes(self.booster.save_raw("ubj"))

    def load(self, folder: Path) -> None:
        super().load(folder)
        self.booster = _booster_in((folder / TREES_FILE).read_bytes(), self.threads)

    def explain(self, inputs: Inputs) -> dict[str, pd.DataFrame]:
        """Each column's share of the gain of all splits."""
        names = self.rows(inputs.take(slice(1))).names
        gains = self.booster.get_score(importance_type="total_gain")
        gain = np.array([gains.get(f"f{number}", 0.0) for number in range(len(names))])
        shares = pd.DataFrame({"name": names, "weight": gain / (gain.sum() or 1.0)})
        return {"importances": shares.sort_values("weight", ascending=False, ignore_index=True)}

    def _matrix(self, examples: Examples, bins_of: xgb.DMatrix | None = None) -> xgb.DMatrix:
        """The rows in bins. Trees for several levels start from `arrays["start"]`, a value for each."""
        values, target = examples
        start = np.tile(self.arrays["start"], (len(target), 1)) if self.gives_quantiles else None
        return xgb.QuantileDMatrix(
            values, target, base_margin=start, ref=bins_of, max_bin=BINS, nthread=self.threads
        )


@lru_cache(SHARED_FILES)
def _booster_in(content: bytes, threads: int) -> xgb.Booster:
    return xgb.Booster({"nthread": threads}, model_file=bytearray(content))
