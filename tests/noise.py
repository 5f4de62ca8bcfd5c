"""Simulated AR(1) power, for which the best forecast is known."""

import numpy as np
from scipy.signal import lfilter

from tests.farms import make_data

PHI, MEAN, SPREAD = 0.9, 50.0, 10.0  # in kW of 100, so that no value comes near a limit
SYSTEMS = ["bo-lstm", "ngo-vmd-isao-lstm", "tpe-vmd-tft", "lstm-sco", "stl-iaoa-itransformer"]


def noise(steps, seed=0):
    shocks = np.random.default_rng(seed).normal(0, SPREAD * np.sqrt(1 - PHI**2), steps)
    return MEAN + lfilter([1], [1, -PHI], shocks)


def noise_data(steps, **options):
    return make_data(noise(steps), **options)


def changed_from(values, position):
    """The same up to `position`, and other noise from there on."""
    return np.concatenate([values[:position], noise(len(values), seed=99)[position:]])
