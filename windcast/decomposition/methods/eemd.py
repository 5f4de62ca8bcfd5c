"""Empirical mode decomposition (Huang et al., 1998) and its ensemble form (Wu and Huang, 2009)."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from windcast.config.strict import Strict, parse
from windcast.decomposition.base import Decomposer
from windcast.decomposition.windows import unit_scales


class Settings(Strict):
    modes: int = Field(default=6, ge=1, le=64)
    trials: int = Field(default=100, ge=1, le=2000)
    noise: float = Field(default=0.2, ge=0, le=100)  # in standard deviations of the window
    seed: int = Field(default=0, ge=0, lt=2**32)


class EnsembleModes(Decomposer):
    def __init__(self, settings: Settings) -> None:
        super().__init__("eemd", settings.model_dump(), [f"mode_{k + 1}" for k in range(settings.modes)])
        self._settings = settings
        self._trials = settings.trials if settings.noise else 1

    def block_size(self, length: int) -> int:
        return super().block_size(length) // self._trials

    def extract(self, windows: np.ndarray) -> np.ndarray:
        from windcast.decomposition.kernels.sifting import MARGIN, add_modes

        count, length = windows.shape
        noise = _paired_noise(self._trials, length, self._settings.seed)
        sources, scratch = np.empty(length + 2 * MARGIN, np.int64), np.empty((7, length + 2 * MARGIN))
        scales = unit_scales(windows)
        totals = np.zeros((count, self._settings.modes, length))
        for window, total in zip(windows / scales, totals, strict=True):
            trials = noise * (self._settings.noise * window.std())
            trials += window
            add_modes(trials, total, sources, scratch)
        return totals * (scales[:, :, None] / self._trials)


@lru_cache(maxsize=2)
def _paired_noise(trials: int, length: int, seed: int) -> np.ndarray:
    """(trials, length), the same for every window. Each draw is used with both signs, so it cancels."""
    # RandomState's stream is frozen across numpy versions, so a stored model keeps its inputs.
    draws = np.random.RandomState(seed).standard_normal(((trials + 1) // 2, length))
    return np.concatenate([draws, -draws])[:trials]


def build(settings: Settings, steps_per_day: int) -> Decomposer:
    return EnsembleModes(settings)


def eemd(
    windows: ArrayLike,
    modes: int = 6,
    trials: int = 100,
    noise: float = 0.2,
    seed: int = 0,
    *,
    threads: int | None = None,
) -> np.ndarray:
    """(n, length) -> (n, modes + 1, length): the modes of noisy copies, averaged, then the residual.

    The fastest mode comes first. Modes that a window lacks are zero; the trend is in the residual.
    """
    settings = parse(Settings, {"modes": modes, "trials": trials, "noise": noise, "seed": seed}, "eemd")
    return EnsembleModes(settings)(windows, threads)


def emd(windows: ArrayLike, modes: int = 6, *, threads: int | None = None) -> np.ndarray:
    """Like `eemd`, from one trial without noise."""
    return EnsembleModes(parse(Settings, {"modes": modes, "noise": 0}, "emd"))(windows, threads)
