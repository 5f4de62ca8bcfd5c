"""One station's cleaned measurements on the grid."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from windcast.data.cleaning import last_valid

FLAGS = ("ok", "missing", "filled", "out_of_range", "frozen", "stopped", "curtailed")
CURTAILED = FLAGS.index("curtailed")  # the wind would have given more, so no model learns from it


@dataclass(frozen=True)
class Series:
    start: int  # the step of position 0
    max_gap: int  # more empty steps in a row than this are an outage
    values: dict[str, np.ndarray]  # cleaned, NaN where unknown; `power` is a share of capacity
    actual: np.ndarray  # power as measured, in the farm's unit: what forecasts are scored on
    flags: np.ndarray  # positions in FLAGS
    declared: np.ndarray | None = None  # (2, steps) the meter's `available` and `limit` as shares, or NaN

    @property
    def stop(self) -> int:
        return self.start + len(self.actual)

    @property
    def measured_steps(self) -> np.ndarray:
        return self.start + np.flatnonzero(~np.isnan(self.values["power"]))

    @property
    def free_steps(self) -> np.ndarray:
        """The measured steps that a model may learn from."""
        steps = self.measured_steps
        return steps[self.flags[steps - self.start] != CURTAILED]

    @cached_property
    def last_valid(self) -> dict[str, np.ndarray]:
        """For each column and position, that of the newest number up to it, or -1."""
        return {column: last_valid(values) for column, values in self.values.items()}

    @cached_property
    def stretch_start(self) -> np.ndarray:
        """For each position, that of the first reading since the last outage that ended by then."""
        known = self.measured_steps - self.start
        firsts = known[np.diff(known, prepend=-self.max_gap - 2) > self.max_gap + 1]
        starts = np.zeros_like(self.flags, np.int32)
        starts[firsts] = firsts
        return np.maximum.accumulate(starts)

    def at(self, values: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """One of this series' arrays at `steps`; NaN outside it."""
        position = steps - self.start
        inside = (position >= 0) & (position < len(values))
        return np.where(inside, values.take(position, mode="clip"), np.nan)

    def until(self, origin: int) -> "Series":
        """The series without the steps from `origin` on."""
        if origin <= self.start:
            return Series.empty(list(self.values), origin - 1, self.max_gap)
        end = origin - self.start
        values = {column: array[:end] for column, array in self.values.items()}
        declared = None if self.declared is None else self.declared[:, :end]
        return Series(self.start, self.max_gap, values, self.actual[:end], self.flags[:end], declared)

    @classmethod
    def empty(cls, columns: list[str], start: int, max_gap: int) -> "Series":
        """A series of one unknown step, so that lookups need no special case."""
        unknown = np.full(1, np.nan)
        return cls(start, max_gap, dict.fromkeys(columns, unknown), unknown, np.ones(1, np.int8))
