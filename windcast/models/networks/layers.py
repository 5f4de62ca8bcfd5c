"""Layers that several networks use."""

import torch
from torch import Tensor, nn

from windcast.models.networks.encoding import Shape, Tensors


def stacked_lstm(inputs: int, hidden: int, layers: int, dropout: float, both_ways: bool = False) -> nn.LSTM:
    between = dropout if layers > 1 else 0.0
    return nn.LSTM(inputs, hidden, layers, batch_first=True, dropout=between, bidirectional=both_ways)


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
        self,
        shape: Shape,
        hidden: int,
        layers: int,
        dropout: float,
        front: nn.Module | None = None,
        both_ways: bool = False,
    ) -> None:
        super().__init__()
        self.front = nn.Identity() if front is None else front
        channels = shape.past if front is None else hidden
        self.encoder = stacked_lstm(channels, hidden, layers, dropout, both_ways)
        self.decoder = stacked_lstm(shape.future, hidden, layers, dropout, both_ways)
        self.head = LeadHead(shape, hidden * (1 + both_ways), hidden, dropout)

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
