"""Several small perceptrons that train side by side, as one batched product a layer."""

from itertools import pairwise

import numpy as np
import torch
from scipy.special import ndtri
from torch import Tensor, nn

from windcast.models.networks.trainer import Loss, Tensors


class Ensemble(nn.Module):
    """Maps `values` (rows, columns) and `station` (rows,) to quantiles (rows, members, levels).

    Each station has its own bias and gain on the first layer. Each member sees only the columns that
    `visible` (members, columns) gives it, so that their errors differ. Noise on the inputs, of standard
    deviation `noise`, keeps them from learning single days by heart.
    """

    def __init__(
        self, visible: np.ndarray, hidden: int, stations: int, levels: np.ndarray, noise: float
    ) -> None:
        super().__init__()
        self.noise, (members, columns) = noise, visible.shape
        self.visible = nn.Buffer(torch.tensor(visible[..., None]).float(), persistent=False)
        shapes = list(pairwise([columns, hidden, hidden // 2, len(levels)]))
        first, second, last = ((2 * torch.rand(members, a, b) - 1) / a**0.5 for a, b in shapes)
        self.weights = nn.ParameterList([first * self.visible, second, last * 0.1])
        biases = [torch.zeros(members, 1, size) for _, size in shapes]
        biases[-1] += torch.tensor(0.8 * ndtri(levels))
        self.biases = nn.ParameterList(biases)
        self.station_bias, self.station_gain = (
            nn.Parameter(torch.zeros(members, stations, hidden)) for _ in range(2)
        )

    def forward(self, batch: Tensors) -> Tensor:
        values = batch["values"]
        if self.training:
            values = values + self.noise * 12**0.5 * (torch.rand_like(values) - 0.5)
        first = self.weights[0] * self.visible
        hidden = torch.baddbmm(self.biases[0], values.expand(len(first), -1, -1), first)
        if (stations := self.station_bias.shape[1]) > 1:
            flags = nn.functional.one_hot(batch["station"], stations).float().expand(len(hidden), -1, -1)
            hidden = torch.addcmul(flags @ self.station_bias, hidden, flags @ (1 + self.station_gain))
        for layer in (1, 2):
            hidden = torch.baddbmm(self.biases[layer], nn.functional.silu(hidden), self.weights[layer])
        # Members learn apart, and are judged together.
        return (hidden if self.training else hidden.mean(0, keepdim=True)).transpose(0, 1)


def censored_pinball(levels: np.ndarray, weights: np.ndarray) -> Loss:
    """For targets (rows, 3): the value, then the least and the most that an error may count as.

    A quantile below a reading of zero costs nothing, as it is clipped later. That lets it reach zero.
    """

    def loss(output: Tensor, target: Tensor) -> Tensor:
        value, least, most = target.T[..., None, None]
        error = (value - output).detach()
        slope = (error.new_tensor(levels) - (error < 0).float()) * ((error >= least) & (error <= most))
        return ((value - output) * slope * error.new_tensor(weights)).sum(-1).mean()

    return loss
