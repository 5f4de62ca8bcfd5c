"""Components of the power window that ends at each origin."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from windcast._support.batches import batches
from windcast.config import Recipe
from windcast.config.grid import Grid
from windcast.data.asof import AsOf

CELLS_AT_ONCE = 2_000_000  # bounds the windows that are in memory together


class Components:
    def __init__(self, recipe: Recipe, grid: Grid, cache: Path | None = None) -> None:
        from windcast.decomposition import ComponentCache, make_decomposer  # compiles kernels

        section = recipe.decomposition
        self.decomposer = make_decomposer(section.method, section.settings, grid.steps_per_day)
        self.cache = ComponentCache(self.decomposer, cache)
        self.window = section.window
        self.names = [f"component_{name}" for name in self.decomposer.names]

    def tails(self, view: AsOf, keep: int, power: Callable[[AsOf, int], np.ndarray]) -> np.ndarray:
        """(n, keep, C) The end of each origin's components. `power` gives a view's windows."""
        parts = [
            self.cache.tails(np.nan_to_num(power(view.rows(rows), self.window)), keep)
            for rows in batches(len(view) or 1, CELLS_AT_ONCE // self.window)
        ]
        return np.concatenate(parts).transpose(0, 2, 1)
