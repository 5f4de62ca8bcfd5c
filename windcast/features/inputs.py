"""What a model is given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

_PER_ORIGIN = ("origins", "past", "future", "static", "station", "last", "component_last")


@dataclass(frozen=True)
class Inputs:
    """Everything known at `n` origins. `past`, `future` and `static` are scaled, finite float32."""

    origins: np.ndarray  # (n,) steps of the grid
    past: np.ndarray  # (n, lookback, P), oldest first; channel 0 is the series to forecast
    future: np.ndarray  # (n, leads, F): forecast weather and calendar
    static: np.ndarray  # (n, S): facts about the station
    station: np.ndarray  # (n,) number of the station among the `stations` that share the model
    last: np.ndarray  # (n,) newest value of the series to forecast, unscaled like the target
    past_names: tuple[str, ...]
    future_names: tuple[str, ...]
    static_names: tuple[str, ...]
    stations: int = 1
    component_last: np.ndarray | None = None  # (n, C) like `last`, for the last C channels of `past`

    def __len__(self) -> int:
        return len(self.origins)

    @property
    def leads(self) -> int:
        return self.future.shape[1]

    def take(self, rows: np.ndarray | slice) -> "Inputs":
        arrays = {name: getattr(self, name) for name in _PER_ORIGIN}
        return replace(self, **{name: array[rows] for name, array in arrays.items() if array is not None})

    @staticmethod
    def join(parts: Sequence["Inputs"]) -> "Inputs":
        present = [name for name in _PER_ORIGIN if getattr(parts[0], name) is not None]
        joined: dict[str, Any] = {name: np.concatenate([getattr(p, name) for p in parts]) for name in present}
        return replace(parts[0], **joined)


@dataclass(frozen=True)
class Samples:
    """Inputs with what followed. Targets are shares of capacity; a component's may be negative."""

    inputs: Inputs
    target: np.ndarray  # (n, leads), NaN where it must not be fitted on
    component_targets: np.ndarray | None = None  # (n, leads, C), summing to `target`

    def __len__(self) -> int:
        return len(self.target)

    def take(self, rows: np.ndarray | slice) -> "Samples":
        components = None if self.component_targets is None else self.component_targets[rows]
        return Samples(self.inputs.take(rows), self.target[rows], components)

    @staticmethod
    def join(parts: Sequence["Samples"]) -> "Samples":
        if len(parts) == 1:
            return parts[0]
        components = [part.component_targets for part in parts if part.component_targets is not None]
        return Samples(
            Inputs.join([part.inputs for part in parts]),
            np.concatenate([part.target for part in parts]),
            np.concatenate(components) if components else None,
        )
