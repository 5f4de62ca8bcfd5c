"""Empirical mode decomposition and its ensemble form.

Sifting uses cubic envelopes, with two extrema of each kind mirrored at either end. A mode is accepted after
200 sifts, or when its maxima are positive and its minima negative, its extrema and zero crossings differ by
at most one, and the last sift removed under 20 % of its energy. EMD-signal has further rules, some in the
unit of the data. They are left out, so kW and shares of capacity give the same modes.

Source: Wu and Huang (2009), Ensemble empirical mode decomposition: a noise-assisted data analysis method,
Advances in Adaptive Data Analysis 1(1), 1-41.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from windcast.config.strict import Strict, parse
from windcast.decomposition.base import Decomposer, mode_names, unit_scales


class Settings(Strict):
    modes: int = Field(default=6, ge=1, le=64)
    """The fastest first. Modes that a window lacks are zero, and the trend is in the residual."""
    trials: int = Field(default=100, ge=1, le=2000)
    """Noisy copies to average; time grows in proportion. Each draw is used once with either sign, so an even
    number leaves no noise in the residual."""
    noise: float = Field(default=0.2, ge=0, le=100)
    """In standard deviations of the window. 0 gives plain EMD."""
    seed: int = Field(default=0, ge=0, lt=2**32)
    """Of the noise. Every window gets the same draws."""


class EnsembleModes(Decomposer):
    @property
    def _trials(self) -> int:
        return self.settings["trials"] if self.settings["noise"] else 1

    def block_size(self, length: int) -> int:
        return super().block_size(length) // self._trials

    def extract(self, windows: np.ndarray) -> np.ndarray:
        from windcast.decomposition.kernels import add_modes

        count, length = windows.shape
        noise = _paired_noise(self._trials, length, self.settings["seed"])
        scales = unit_scales(windows)
        totals = np.zeros((count, self.settings["modes"], length))
        for window, total in zip(windows / scales, totals, strict=True):
            trials = noise * (self.settings["noise"] * window.std())
            trials += window
            add_modes(trials, total)
        return totals * (scales[:, :, None] / self._trials)


@lru_cache(maxsize=2)
def _paired_noise(trials: int, length: int, seed: int) -> np.ndarray:
    """(trials, length), the same for every window. Each draw is used with both signs, so it cancels."""
    # RandomState's stream is frozen across numpy versions, so a stored model keeps its inputs.
    draws = np.random.RandomState(seed).standard_normal(((trials + 1) // 2, length))
    return np.concatenate([draws, -draws])[:trials]


def build(settings: Settings, steps_per_day: int = 0) -> Decomposer:
    return EnsembleModes("eemd", settings.model_dump(), mode_names(settings.modes))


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
    return build(settings)(windows, threads)


def emd(windows: ArrayLike, modes: int = 6, *, threads: int | None = None) -> np.ndarray:
    """Like `eemd`, from one trial without noise."""
    return build(parse(Settings, {"modes": modes, "noise": 0}, "emd"))(windows, threads)
