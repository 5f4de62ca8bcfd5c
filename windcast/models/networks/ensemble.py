"""Several small perceptrons that train side by side, as one batched product a layer."""

from itertools import pairwise

import numpy as np
import torch
from scipy.special import ndtri
from torch import Tensor, nn

from windcast.models.networks.trainer import Loss, Tensors


class Ensemble(nn.Module):
    """Maps `values` (rows, columns) and `station` (rows,) to quantiles (rows, levels), in training by member.

    Each station has its own bias and gain on the first layer. Each member sees only the columns that
    `visible` (members, columns) gives it, so that their errors differ. Noise on the inputs, of standard
    deviation `noise`, keeps them from learning single days by heart.
    """

    generator: torch.Generator | None = None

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
            reach = self.noise * 3**0.5
            values = torch.empty_like(values).uniform_(-reach, reach, generator=self.generator).add_(values)
        first = self.weights[0] * self.visible
        hidden = torch.baddbmm(self.biases[0], values.expand(len(first), -1, -1), first)
        if self.station_bias.shape[1] > 1:
            bias = self.station_bias.index_select(1, batch["station"])
            gain = self.station_gain.index_select(1, batch["station"])
            hidden = torch.addcmul(bias, hidden, gain.add_(1))
        for layer in (1, 2):
            hidden = torch.baddbmm(self.biases[layer], nn.functional.silu(hidden), self.weights[layer])
        # Members learn apart, and are judged together.
        return hidden if self.training else hidden.mean(0)


def censored_pinball(levels: np.ndarray, weights: np.ndarray) -> Loss:
    """For targets (rows, 3): the value, then the least and the most that an error may count as.

    A quantile below a reading of zero costs nothing, as it is clipped later. That lets it reach zero.
    """

    def loss(output: Tensor, target: Tensor) -> Tensor:
        value, least, most = target.T.contiguous()[..., None]
        error = value - output
        with torch.no_grad():
            side = error.sign().clamp(least, most)  # zero where the error costs nothing
            slope = (side.abs() * error.new_tensor(levels - 0.5) + side / 2) * error.new_tensor(weights)
        return (error * slope).sum() / error[..., 0].numel()

    return loss
