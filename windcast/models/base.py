"""The interface of a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from windcast.config.strict import Strict
from windcast.models.inputs import Inputs, Samples


@dataclass(frozen=True)
class FitContext:
    """How a fit runs. Nothing here may change its result."""

    report: Callable[[int, float], None] | None = None  # (epoch, validation loss); raises to prune a trial
    checkpoints: Path | None = None  # a folder of this fit's own, from which a killed one continues
    component_cache: Path | None = None

    def part(self, name: str, reports: bool = False) -> "FitContext":
        """The context of one of several fits; only one of them may report, as epochs would repeat."""
        folder = self.checkpoints / name if self.checkpoints else None
        return replace(self, checkpoints=folder, report=self.report if reports else None)


class Model(ABC):
    """Forecasts all leads at once.

    A forecast may depend only on its own row of the inputs: not on the batch, not even by rounding.
    """

    Settings: ClassVar[type[Strict]] = Strict
    budgets: ClassVar[dict[str, dict[str, Any]]] = {}  # defaults of settings under `--budget`
    gives_quantiles: bool = True  # if not, quantiles come from held-out errors; may depend on settings
    is_network: ClassVar[bool] = False  # its fits go to workers tagged gpu
    is_baseline: ClassVar[bool] = False  # ignores weather, and needs no standby

    def __init__(self, settings: Any, levels: tuple[float, ...], seed: int) -> None:
        self.settings, self.levels, self.seed = settings, levels, seed
        self.curves: dict[str, list[float]] = {}  # such as train_loss and validation_loss, by epoch

    @abstractmethod
    def fit(self, train: Samples, validation: Samples, context: FitContext) -> None:
        """Fit on `train`; `validation` is for early stopping and like choices."""

    def refit(self, everything: Samples, context: FitContext) -> None:
        """After `fit`, fit again on all history. A model that stops early reuses the length it found."""
        self.fit(everything, everything, context)

    @abstractmethod
    def predict(self, inputs: Inputs) -> np.ndarray:
        """(n, leads, levels) if `gives_quantiles`, else (n, leads). The caller sorts and clips."""

    @abstractmethod
    def save(self, folder: Path) -> None:
        """Write what was learned into an existing folder, without pickle."""

    @abstractmethod
    def load(self, folder: Path) -> None:
        """Restore what `save` wrote."""

    def explain(self, inputs: Inputs) -> dict[str, pd.DataFrame]:
        """Tables that explain the fit: columns `name` and `weight`, or `attention` by lead and position."""
        return {}


class ArrayModel(Model):
    """A model whose whole state is a few named arrays."""

    arrays: dict[str, Any]

    def save(self, folder: Path) -> None:
        np.savez(folder / "arrays.npz", **self.arrays)

    def load(self, folder: Path) -> None:
        with np.load(folder / "arrays.npz") as stored:
            self.arrays = dict(stored)
