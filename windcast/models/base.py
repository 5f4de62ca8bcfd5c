"""The interface of a model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from io import BytesIO
from pathlib import Path
from typing import Annotated, Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from windcast.config.strict import Strict
from windcast.features.inputs import Inputs, Samples

Arrays = dict[str, Any]
SHARED_FILES = 16  # so many are kept as read, since the stations of a farm have the same ones

# The ranges of settings that several models have.
Count = Annotated[int, Field(ge=1)]
SmallCount = Annotated[int, Field(ge=1, le=64)]
RowCount = Annotated[int, Field(ge=100)]
LayerCount = Annotated[int, Field(ge=1, le=32)]
UnitCount = Annotated[int, Field(ge=1, le=4096)]
Share = Annotated[float, Field(gt=0, le=1)]


@dataclass(frozen=True)
class FitContext:
    """Where a fit reports and keeps its checkpoints. Nothing here may change its result."""

    report: Callable[[int, float], None] | None = None  # (epoch, validation loss); raises to prune a trial
    checkpoints: Path | None = None  # a folder of this fit's own, from which a killed one continues
    component_cache: Path | None = None

    def part(self, name: str, reports: bool = False) -> "FitContext":
        """The context of one of several fits; only one of them may report, as epochs would repeat."""
        folder = self.checkpoints / name if self.checkpoints else None
        return replace(self, checkpoints=folder, report=self.report if reports else None)


class Model(ABC):
    """Forecasts all leads at once. Subclass it, or `ArrayModel`, which saves and loads for you.

    A forecast may depend only on its own row of the inputs: not on the batch, not even by rounding.
    Targets and forecasts are shares of the station's capacity, and a lead is one step of the farm's grid.

    Args:
        settings: An instance of the class's `Settings`, from the recipe's `model` section.
        levels: The quantile levels to forecast, ascending, between 0 and 1.
        seed: The source of all its random numbers.

    Example:
        A model that adds its past errors to the newest value, fitted on a series that rises by 0.1 a step:

        >>> class Drift(ArrayModel):
        ...     def fit(self, train, validation, context):
        ...         changes = train.target - train.inputs.last[:, None]
        ...         self.arrays = {"changes": np.nanquantile(changes, self.levels, axis=0).T}
        ...
        ...     def predict(self, inputs):
        ...         return inputs.last[:, None, None] + self.arrays["changes"]
        >>> last = np.array([0.1, 0.2, 0.3])
        >>> inputs = Inputs(
        ...     origins=np.arange(3), past=last.reshape(3, 1, 1), future=np.empty((3, 2, 0)),
        ...     static=np.empty((3, 0)), station=np.zeros(3, int), last=last,
        ...     past_names=("power",), future_names=(), static_names=(),
        ... )
        >>> samples = Samples(inputs, target=last[:, None] + [0.1, 0.2])
        >>> model = Drift(Drift.Settings(), levels=(0.1, 0.5, 0.9), seed=0)
        >>> model.fit(samples, samples, FitContext())
        >>> model.predict(inputs).shape
        (3, 2, 3)
        >>> model.predict(inputs)[-1, :, 1].round(2).tolist()
        [0.4, 0.5]
    """

    Settings: ClassVar[type[Strict]] = Strict
    budgets: ClassVar[dict[str, dict[str, Any]]] = {}  # defaults of settings under `--budget`
    former_defaults: ClassVar[dict[str, Any]] = {}  # of newer settings, for a model stored without them
    gives_quantiles: bool = True  # if not, quantiles come from held-out errors; may depend on settings
    is_network: ClassVar[bool] = False  # its fits go to workers tagged gpu
    is_baseline: ClassVar[bool] = False  # ignores weather, and needs no fallback
    is_pretrained: ClassVar[bool] = False  # learns nothing, and is given `features.context.context_inputs`
    unavailable = ""  # after `load`, why it cannot forecast on this machine

    def __init__(self, settings: Any, levels: tuple[float, ...], seed: int) -> None:
        self.settings, self.levels, self.seed = settings, levels, seed
        self.curves: dict[str, list[float]] = {}  # such as train_loss and validation_loss, by epoch

    @abstractmethod
    def fit(self, train: Samples, validation: Samples, context: FitContext) -> None:
        """Learn from the training period.

        Args:
            train: Inputs at n origins, and `target` (n, leads) in shares of capacity, NaN where unknown.
            validation: The same for a later period, only for early stopping and like choices.
            context: Where to report each epoch's loss and to keep checkpoints.

        Raises:
            InputError: The settings do not suit these inputs, or there are too few (`TooLittleDataError`).
                Whatever `context.report` raises must pass through, as that prunes a trial.
        """

    def refit(self, everything: Samples, context: FitContext) -> None:
        """After `fit`, fit again on all history. A model that stops early reuses the length it found."""
        self.fit(everything, everything, context)

    @abstractmethod
    def predict(self, inputs: Inputs) -> np.ndarray:
        """Forecast from each origin, after `fit` or `load`.

        Args:
            inputs: What was known at n origins: `past` (n, lookback, P), `future` (n, leads, F) and
                `static` (n, S), all scaled and finite, and `last` (n,), the newest share of capacity.

        Returns:
            Finite shares of capacity: (n, leads, levels) if `gives_quantiles`, else (n, leads).
            The caller sorts, clips and calibrates them.
        """

    @abstractmethod
    def save(self, folder: Path) -> None:
        """Write what was learned into an existing folder, without pickle."""

    @abstractmethod
    def load(self, folder: Path) -> None:
        """Restore what `save` wrote into `folder`, in a new model of the same settings, levels and seed."""

    def for_station(self, number: int) -> "Model":
        """What is stored for one of the stations that share the model. It may leave out the others' parts."""
        return self

    def context_steps(self, leads: int) -> int:
        """The steps of history that a pretrained model reads."""
        return 0

    def borrowed_digest(self) -> str:
        """The digest of what it needs beside its own files, such as pretrained weights. It fetches those."""
        return ""

    def explain(self, inputs: Inputs) -> dict[str, pd.DataFrame]:
        """Tables that explain the fit: columns `name` and `weight`, or `attention` by lead and position."""
        return {}


class ArrayModel(Model):
    """A model whose whole state is a few named arrays."""

    arrays: Arrays

    def save(self, folder: Path) -> None:
        np.savez(folder / "arrays.npz", **self.arrays)

    def load(self, folder: Path) -> None:
        self.arrays = dict(_arrays_in((folder / "arrays.npz").read_bytes()))


@lru_cache(SHARED_FILES)
def _arrays_in(content: bytes) -> Arrays:
    return dict(np.load(BytesIO(content)))
