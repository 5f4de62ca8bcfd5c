"""Convolutions and pooling over the look-back, then dense layers for each lead.

Source: LeCun, Bottou, Bengio and Haffner (1998), Gradient-based learning applied to document recognition,
Proceedings of the IEEE 86(11), 2278-2324.
"""

import torch
from torch import Tensor, nn

from windcast.models.base import LayerCount, SmallCount
from windcast.models.networks.base import Network, NetworkSettings, Shape, Tensors
from windcast.models.networks.layers import Convolutions, LeadHead


class CNN(Network):
    class Settings(NetworkSettings):
        layers: LayerCount = 2
        kernel: SmallCount = 3
        """The width of a convolution, in steps."""

    def build(self, shape: Shape) -> nn.Module:
        return _Convolutional(shape, self.settings)


class _Convolutional(nn.Module):
    def __init__(self, shape: Shape, settings: CNN.Settings) -> None:
        super().__init__()
        self.convolutions = Convolutions(shape.past, settings.hidden, settings.layers, settings.kernel)
        size = self.convolutions(torch.zeros(1, shape.lookback, shape.past)).numel()
        self.head = LeadHead(shape, size, settings.hidden, settings.dropout)

    def forward(self, batch: Tensors) -> Tensor:
        return self.head(self.convolutions(batch["past"]).flatten(1)[:, None], batch)


MODEL = CNN
