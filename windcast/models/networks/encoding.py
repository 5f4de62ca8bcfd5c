"""The tensors that a network takes, and their sizes."""

from dataclasses import dataclass

import torch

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
