"""What a model is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

EXPECTED = "expected_power"  # the channel of the power that the forecast wind promises
UNREST_STEPS = 6

Channels = dict[str, np.ndarray]


class ByOrigin:
    """A dataclass whose arrays, and those of the `ByOrigin` in it, have one row for each origin."""

    def take(self, rows: np.ndarray | slice) -> Self:
        return _map_arrays(lambda arrays: arrays[0][rows], [self])

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        return parts[0] if len(parts) == 1 else _map_arrays(np.concatenate, parts)


def _map_arrays(function: Callable, parts: Sequence) -> Any:
    """The first of `parts`, with each array replaced by `function` of that array in all of them."""
    first = parts[0]
    if isinstance(first, ByOrigin):
        fields = {name: [getattr(part, name) for part in parts] for name in vars(first)}
        return type(first)(**{name: _map_arrays(function, values) for name, values in fields.items()})
    return function(parts) if isinstance(first, np.ndarray) else first


@dataclass(frozen=True)
class Inputs(ByOrigin):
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

    @property
    def series(self) -> np.ndarray:
        """(n, lookback) The past of the series to forecast, in float64."""
        return self.past[..., 0].astype(float)

    @property
    def unrest(self) -> np.ndarray:
        """(n,) The mean size of that series' newest changes; zero if the look-back is one step."""
        changes = np.abs(np.diff(self.series[:, -UNREST_STEPS - 1 :]))
        return changes.sum(axis=1) / max(1, changes.shape[1])

    def channels(self, side: str) -> Channels:
        """The channels of `past`, `future` or `static` by name."""
        values, names = getattr(self, side), getattr(self, f"{side}_names")
        return {name: values[..., number] for number, name in enumerate(names)}


@dataclass(frozen=True)
class Samples(ByOrigin):
    """Inputs with what followed. Targets are shares of capacity; a component's may be negative."""

    inputs: Inputs
    target: np.ndarray  # (n, leads), NaN where it must not be fitted on
    component_targets: np.ndarray | None = None  # (n, leads, C), summing to `target`

    def __len__(self) -> int:
        return len(self.target)


def spaced_rows(origins: np.ndarray, stations: np.ndarray, gap: int) -> list[int]:
    """The rows whose origins lie at least `gap` steps after the last one taken at their station."""
    rows = []
    free_from: dict[int, int] = {}
    for row in np.argsort(origins, kind="stable"):
        if origins[row] >= free_from.get(stations[row], -np.inf):
            rows.append(row)
            free_from[stations[row]] = origins[row] + gap
    return rows
