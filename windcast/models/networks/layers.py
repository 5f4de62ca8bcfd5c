"""Layers that several networks use, and their settings."""

import torch
from pydantic import Field
from torch import Tensor, nn

from windcast.models.base import SmallCount
from windcast.models.networks.base import Network, NetworkSettings, Shape, Tensors


def stacked_lstm(inputs: int, hidden: int, settings: NetworkSettings, both_ways: bool = False) -> nn.LSTM:
    between = settings.dropout if settings.layers > 1 else 0.0
    return nn.LSTM(
        inputs, hidden, settings.layers, batch_first=True, dropout=between, bidirectional=both_ways
    )


class LeadHead(nn.Module):
    """Each lead's outputs, from a summary of the window, that lead's weather and the newest readings."""

    def __init__(self, shape: Shape, summary: int, hidden: int, dropout: float) -> None:
        super().__init__()
        self.summary = nn.Sequential(nn.Dropout(dropout), nn.Linear(summary, hidden))
        self.future = nn.Linear(shape.future, hidden, bias=False)
        self.origin = nn.Linear(shape.past + shape.static, hidden, bias=False)
        self.output = nn.Sequential(
            nn.ReLU(), nn.Linear(hidden, hidden), nn.ReLU(), nn.Linear(hidden, shape.outputs)
        )

    def forward(self, summary: Tensor, batch: Tensors) -> Tensor:
        """`summary` is (n, leads, size), or (n, 1, size) where all leads share it."""
        origin = self.origin(torch.cat([batch["past"][:, -1], batch["static"]], dim=-1))
        return self.output(self.summary(summary) + origin[:, None] + self.future(batch["future"]))


class EncoderDecoder(nn.Module):
    """An LSTM reads the look-back and hands its state to a second one, which reads the horizon's weather.

    `front` turns the look-back (n, lookback, P) into another sequence (n, steps, hidden) first.
    """

    def __init__(
        self, shape: Shape, settings: NetworkSettings, front: nn.Module | None = None, both_ways: bool = False
    ) -> None:
        super().__init__()
        self.front, hidden = front or nn.Identity(), settings.hidden
        self.encoder = stacked_lstm(hidden if front else shape.past, hidden, settings, both_ways)
        self.decoder = stacked_lstm(shape.future, hidden, settings, both_ways)
        self.head = LeadHead(shape, hidden * (1 + both_ways), hidden, settings.dropout)

    def forward(self, batch: Tensors) -> Tensor:
        _, state = self.encoder(self.front(batch["past"]))
        return self.head(self.decoder(batch["future"], state)[0], batch)


class Convolutions(nn.Module):
    """Convolutions over time, each followed by pooling that halves the steps: (n, steps, channels)."""

    def __init__(self, channels: int, hidden: int, layers: int, kernel: int) -> None:
        super().__init__()
        self.stack = nn.Sequential()
        for size in [channels] + [hidden] * (layers - 1):
            convolution = nn.Conv1d(size, hidden, kernel, padding=kernel // 2, padding_mode="replicate")
            self.stack.extend([convolution, nn.ReLU(), nn.MaxPool1d(2, ceil_mode=True)])

    def forward(self, sequence: Tensor) -> Tensor:
        return self.stack(sequence.transpose(1, 2)).transpose(1, 2)


class RecurrentSettings(NetworkSettings):
    decoder: bool = True
    """Further LSTMs read the horizon's weather. `false` ends in one dense layer, as the papers do."""


class Recurrent(Network):
    """Stacked LSTMs that read in one direction, or in both."""

    Settings = RecurrentSettings
    both_ways = False

    def build(self, shape: Shape) -> nn.Module:
        kind = EncoderDecoder if self.settings.decoder else _EncoderAlone
        return kind(shape, self.settings, both_ways=self.both_ways)


class _EncoderAlone(nn.Module):
    """A dense layer from the last state to all leads, with each lead's weather as a linear term."""

    def __init__(self, shape: Shape, settings: NetworkSettings, both_ways: bool) -> None:
        super().__init__()
        self.directions = 1 + both_ways
        self.encoder = stacked_lstm(shape.past, settings.hidden, settings, both_ways)
        self.dropout = nn.Dropout(settings.dropout)
        self.dense = nn.Linear(self.directions * settings.hidden + shape.static, shape.leads * shape.outputs)
        self.future = nn.Linear(shape.future, shape.outputs, bias=False)

    def forward(self, batch: Tensors) -> Tensor:
        _, (states, _) = self.encoder(batch["past"])
        summary = self.dropout(torch.cat(states[-self.directions :].unbind(), dim=-1))
        of_future = self.future(batch["future"])
        return self.dense(torch.cat([summary, batch["static"]], dim=-1)).view_as(of_future) + of_future


class AttentionSettings(NetworkSettings):
    heads: SmallCount = 4
    """Attention heads."""
    epoch_steps: int | None = Field(default=40_000, ge=1)  # a step costs about twice an LSTM's

    @property
    def width(self) -> int:
        """`hidden`, rounded up to a multiple of `heads`, so that a search may pick any pair."""
        return -(-self.hidden // self.heads) * self.heads


def encoder_blocks(settings: AttentionSettings) -> nn.Sequential:
    """Self-attention and feed-forward blocks over tokens (n, tokens, width)."""
    return nn.Sequential(*(block(nn.TransformerEncoderLayer, settings) for _ in range(settings.layers)))


def block(kind: type[nn.Module], settings: AttentionSettings) -> nn.Module:
    feed_forward = 2 * settings.width
    layer = kind(settings.width, settings.heads, feed_forward, settings.dropout, "gelu", batch_first=True)
    for part in layer.modules():
        if isinstance(part, nn.MultiheadAttention):
            part.dropout = 0.0  # dropping attention weights rules out the fused kernel, which is much faster
    return layer
