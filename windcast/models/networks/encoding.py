"""Turns inputs into the tensors that a network takes."""

from dataclasses import dataclass

import numpy as np
import torch

from windcast.features.inputs import Inputs, Samples
from windcast.features.scaling import FARTHEST
from windcast.models.base import Arrays
from windcast.models.first_guess import GUESS, first_guess, fit_first_guess, spread, thinned
from windcast.models.tabular import fit_standard, horizon_columns, standardise

FITTING_STEPS = 500_000

Tensors = dict[str, torch.Tensor]


@dataclass(frozen=True)
class Shape:
    """The sizes that a network is built for."""

    lookback: int
    leads: int
    past: int
    future: int
    static: int  # facts of the station, then one flag for each station if several share the network
    stations: int
    outputs: int


def fit_encoding(train: Samples, with_guess: bool) -> Arrays:
    """The first guess, and a scale for each channel that the recipe left too large for a network."""
    some = thinned(train, FITTING_STEPS // (train.inputs.past.shape[1] + train.inputs.leads)).inputs
    encoding = {GUESS: fit_first_guess(train, with_guess), "static": fit_standard(train.inputs.static)}
    for side, values in _sequences(some).items():
        steps = values.reshape(-1, values.shape[-1])
        encoding[side] = np.where(np.abs(steps).max(axis=0) > FARTHEST, fit_standard(steps), [[0.0], [1.0]])
    return encoding


def encode(encoding: Arrays, inputs: Inputs, dtype: type = np.float32) -> Tensors:
    """`past` (n, lookback, P), `future` (n, leads, F), `static` (n, S); `guess` and `spread` (n, leads)."""
    arrays = _sequences(inputs) | {"static": inputs.static}
    arrays = {side: standardise(values, encoding[side].astype(dtype)) for side, values in arrays.items()}
    if inputs.stations > 1:
        arrays["static"] = np.hstack([arrays["static"], np.eye(inputs.stations)[inputs.station]])
    arrays["guess"] = first_guess(encoding[GUESS], inputs)
    arrays["spread"] = np.tile(spread(encoding[GUESS]), (len(inputs), 1))
    return {name: torch.from_numpy(np.ascontiguousarray(values, dtype)) for name, values in arrays.items()}


def _sequences(inputs: Inputs) -> Arrays:
    future = np.stack(list(horizon_columns(inputs).values()), axis=-1, dtype=np.float32)
    return {"past": inputs.past, "future": future}
