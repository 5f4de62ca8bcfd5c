"""An encoder over the look-back's steps, and a decoder whose tokens are the leads with their weather.

Source: Attention is all you need (2017), arXiv:1706.03762.
"""

import torch
from torch import Tensor, nn

from windcast.models.networks.base import Network, Shape, Tensors
from windcast.models.networks.layers import AttentionSettings, block, encoder_blocks


class Transformer(Network):
    Settings = AttentionSettings

    def build(self, shape: Shape) -> nn.Module:
        return _EncoderDecoder(shape, self.settings)


class _EncoderDecoder(nn.Module):
    def __init__(self, shape: Shape, settings: AttentionSettings) -> None:
        super().__init__()
        self.past, self.future, self.static = (
            nn.Linear(size, settings.width) for size in (shape.past, shape.future, shape.static)
        )
        self.positions = nn.Buffer(_sinusoids(shape.lookback + shape.leads, settings.width))
        self.encoder = encoder_blocks(settings)
        self.decoder = nn.ModuleList(
            block(nn.TransformerDecoderLayer, settings) for _ in range(settings.layers)
        )
        self.output = nn.Linear(settings.width, shape.outputs)

    def forward(self, batch: Tensors) -> Tensor:
        lookback, static = batch["past"].shape[1], self.static(batch["static"])[:, None]
        memory = self.encoder(self.past(batch["past"]) + self.positions[:lookback] + static)
        tokens = self.future(batch["future"]) + self.positions[lookback:] + static
        for layer in self.decoder:  # no mask: the weather of all leads is known at the origin
            tokens = layer(tokens, memory)
        return self.output(tokens)


def _sinusoids(steps: int, width: int) -> Tensor:
    channel = torch.arange(width)
    angle = torch.arange(steps)[:, None] / 10_000 ** (2 * (channel // 2) / width)
    return torch.where(channel % 2 == 0, angle.sin(), angle.cos())


MODEL = Transformer
