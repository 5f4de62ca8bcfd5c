"""A multilayer perceptron on the whole look-back and one lead's weather: the papers' BP and ANN.

Source: Rumelhart, Hinton and Williams (1986), Learning representations by back-propagating errors, Nature
323, 533-536.
"""

from typing import Literal

import torch
from torch import Tensor, nn

from windcast.models.base import LayerCount, UnitCount
from windcast.models.networks.base import Network, NetworkSettings, Shape, Tensors

ACTIVATIONS = {"relu": nn.ReLU, "tanh": nn.Tanh, "sigmoid": nn.Sigmoid}


class MLP(Network):
    class Settings(NetworkSettings):
        hidden: UnitCount = 64
        layers: LayerCount = 2
        activation: Literal["relu", "tanh", "sigmoid"] = "relu"
        """Of the hidden layers."""

    def build(self, shape: Shape) -> nn.Module:
        return _Perceptron(shape, self.settings)


class _Perceptron(nn.Module):
    def __init__(self, shape: Shape, settings: MLP.Settings) -> None:
        super().__init__()
        # The first layer is in two parts, so that the window's share is computed once for all leads.
        self.window = nn.Linear(shape.lookback * shape.past + shape.static, settings.hidden)
        self.future = nn.Linear(shape.future, settings.hidden, bias=False)
        self.dropout = nn.Dropout(settings.dropout)
        self.rest = nn.Sequential()
        for size in [settings.hidden] * (settings.layers - 1) + [shape.outputs]:
            self.rest.extend([ACTIVATIONS[settings.activation](), nn.Linear(settings.hidden, size)])

    def forward(self, batch: Tensors) -> Tensor:
        window = self.window(torch.cat([batch["past"].flatten(1), batch["static"]], dim=1))
        return self.rest(self.dropout(window)[:, None] + self.future(batch["future"]))


MODEL = MLP
