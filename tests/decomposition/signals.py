import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter


def simulated_power(length, seed=0):
    """A share of capacity, with stretches at zero and at rated power."""
    wind = lfilter([1], [1, -0.95], np.random.default_rng(seed).normal(size=length))
    return np.clip(0.4 + 0.1 * wind + 0.1 * np.sin(2 * np.pi * np.arange(length) / 24), 0, 1)


def power_windows(count, length, step=1):
    return sliding_window_view(simulated_power((count - 1) * step + length), length)[::step]


def tone(length, period, amplitude=1.0):
    return amplitude * np.cos(2 * np.pi * (np.arange(length) + 0.3) / period)
