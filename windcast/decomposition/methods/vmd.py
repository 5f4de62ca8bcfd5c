"""Variational mode decomposition, without the dual ascent.

The spectrum of a mirrored window is its cosine transform up to a phase that no update changes,
so the whole iteration runs on real numbers.

The iteration is that of vmdpy with `tau=0, DC=0, init=1`, so published values of alpha carry over: the filter
is 1 / (1 + alpha (f - centre)^2), where the paper writes 2 alpha. Like vmdpy, it makes at most 498 sweeps and
copies each mode's highest bin into the Nyquist bin. Unlike vmdpy, it keeps the last point of an odd window.
It runs in float32, and also stops when the change is down to rounding. The residual is taken in float64.

Source: Dragomiretskiy and Zosso (2014), Variational mode decomposition, IEEE Transactions on Signal
Processing 62(3), 531-544.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from windcast.config.strict import Strict, parse
from windcast.decomposition.base import Decomposer, aligned_zeros, mode_names, unit_scales

# The FFT takes rows in SIMD groups, and leftover rows through other code that may round differently.
FFT_GROUP = 16
# Spectra are padded with empty bins, so that every row starts on a cache line.
BIN_GROUP = 16
# Relative changes of the spectrum below this are float32's rounding, not progress.
RESOLUTION = 1e-7


class Settings(Strict):
    modes: int = Field(default=8, ge=1, le=64)
    """K. They start at evenly spaced frequencies, the slowest first."""
    alpha: float = Field(default=2000.0, gt=0, le=1e12)
    """Larger values give narrower bands."""
    tolerance: float = Field(default=1e-7, ge=0)
    """The squared change at which iteration stops, in the squared unit of the data."""


class VariationalModes(Decomposer):
    def extract(self, windows: np.ndarray) -> np.ndarray:
        from scipy.fft import dct, idct

        from windcast.decomposition.kernels import fit_modes

        count, length = windows.shape
        scales = unit_scales(windows)
        spectra = self._transform_rows(dct, windows / scales)
        with np.errstate(over="ignore"):  # a vanishing window meets any tolerance at once
            tolerances = self.settings["tolerance"] * 2 * length / scales / scales
        limits = np.maximum(tolerances.ravel(), RESOLUTION**2 * np.square(spectra).sum(axis=1))
        bins, highest = length + -length % BIN_GROUP, np.sqrt(self.settings["alpha"]) / 2
        unexplained = aligned_zeros((count, bins), np.float32)
        unexplained[:, :length] = spectra
        frequencies = aligned_zeros((bins,), np.float32)
        frequencies[:] = np.arange(bins) * (highest / length)
        centres = np.linspace(0, highest, self.settings["modes"], endpoint=False, dtype=np.float32)
        mode_spectra = aligned_zeros((count, len(centres), bins), np.float32)
        fit_modes(unexplained, frequencies, centres, limits, mode_spectra)
        # In place, as fresh memory for each step can cost more than the sweeps of a window that ends early.
        rows = mode_spectra[..., :length].reshape(-1, length)
        highest_bins = rows[:, -1:].copy()
        modes = self._transform_rows(idct, rows)
        modes += highest_bins * _nyquist_wave(length)
        return modes.reshape(count, -1, length) * scales[..., None]

    def _transform_rows(self, transform: Callable[..., np.ndarray], rows: np.ndarray) -> np.ndarray:
        """Transform along the rows, which may be overwritten."""
        always_alone = self.block_size(rows.shape[1]) <= 1  # padding would only cost such windows memory
        spare = 0 if always_alone else -len(rows) % FFT_GROUP
        padded = np.pad(rows, ((0, spare), (0, 0))) if spare else rows
        return transform(padded, workers=1, overwrite_x=True)[: len(rows)]


def _nyquist_wave(length: int) -> np.ndarray:
    """The wave that the reference code adds by copying a mode's highest bin into the Nyquist bin."""
    phase = np.pi * (length - 1) * (0.5 - length // 2) / length
    signs = 1 - 2 * ((np.arange(length) + length // 2) % 2)
    return (signs * np.cos(phase) * (length > 1) / (2 * length)).astype(np.float32)


def build(settings: Settings, steps_per_day: int = 0) -> Decomposer:
    return VariationalModes("vmd", settings.model_dump(), mode_names(settings.modes))


def vmd(
    windows: ArrayLike,
    modes: int = 8,
    alpha: float = 2000.0,
    tolerance: float = 1e-7,
    *,
    threads: int | None = None,
) -> np.ndarray:
    """(n, length) -> (n, modes + 1, length): narrow-band modes, the slowest first, then the residual."""
    settings = parse(Settings, {"modes": modes, "alpha": alpha, "tolerance": tolerance}, "vmd")
    return build(settings)(windows, threads)
