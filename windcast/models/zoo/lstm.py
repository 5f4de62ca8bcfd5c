"""Stacked LSTMs over the look-back and the horizon, started at random or by SCO."""

from typing import Literal

from pydantic import Field
from torch import nn

from windcast.models.networks.base import Network, NetworkSettings
from windcast.models.networks.checkpoints import Tensors
from windcast.models.networks.encoding import Shape
from windcast.models.networks.layers import EncoderDecoder
from windcast.models.networks.sco_start import start_from_sco


class LSTM(Network):
    class Settings(NetworkSettings):
        layers: int = Field(default=2, ge=1, le=32)
        start: Literal["random", "sco"] = "random"
        sco_iterations: int = Field(default=100, ge=1)

    def build(self, shape: Shape) -> nn.Module:
        return EncoderDecoder(shape, self.settings.hidden, self.settings.layers, self.settings.dropout)

    def initialise(self, network: nn.Module, train: Tensors) -> None:
        if self.settings.start == "sco":
            errors = start_from_sco(network, train, self.settings.sco_iterations, self.seed)
            self.curves.setdefault("sco_mse", errors)


MODEL = LSTM
