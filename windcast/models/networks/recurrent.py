"""What the LSTMs that read in one direction and in both share."""

import torch
from torch import Tensor, nn

from windcast.models.networks.base import NetworkSettings
from windcast.models.networks.encoding import Shape, Tensors
from windcast.models.networks.layers import EncoderDecoder, stacked_lstm


class RecurrentSettings(NetworkSettings):
    decoder: bool = True
    """Further LSTMs read the horizon's weather. `false` ends in one dense layer, as the papers do."""


def recurrent_layers(shape: Shape, settings: RecurrentSettings, both_ways: bool = False) -> nn.Module:
    kind = EncoderDecoder if settings.decoder else _EncoderAlone
    return kind(shape, settings.hidden, settings.layers, settings.dropout, both_ways=both_ways)


class _EncoderAlone(nn.Module):
    """A dense layer from the last state to all leads, with each lead's weather as a linear term."""

    def __init__(self, shape: Shape, hidden: int, layers: int, dropout: float, both_ways: bool) -> None:
        super().__init__()
        self.directions = 1 + both_ways
        self.encoder = stacked_lstm(shape.past, hidden, layers, dropout, both_ways)
        self.dropout = nn.Dropout(dropout)
        self.dense = nn.Linear(self.directions * hidden + shape.static, shape.leads * shape.outputs)
        self.future = nn.Linear(shape.future, shape.outputs, bias=False)

    def forward(self, batch: Tensors) -> Tensor:
        _, (states, _) = self.encoder(batch["past"])
        summary = self.dropout(torch.cat(states[-self.directions :].unbind(), dim=-1))
        of_future = self.future(batch["future"])
        return self.dense(torch.cat([summary, batch["static"]], dim=-1)).view_as(of_future) + of_future
