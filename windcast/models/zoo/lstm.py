"""Stacked LSTMs over the look-back and the horizon, started at random or by SCO.

Source: Hochreiter and Schmidhuber (1997), Long short-term memory, Neural Computation 9(8), 1735-1780. The SCO
start: Balci, Dokur and Yuzgec (2025), A hybrid LSTM-single candidate optimizer model for short-term wind
power prediction, Computer Modeling in Engineering & Sciences 144(1), 945-968.
"""

from typing import Literal

from pydantic import Field
from torch import nn

from windcast.models.networks.base import Network
from windcast.models.networks.encoding import Shape, Tensors
from windcast.models.networks.recurrent import RecurrentSettings, recurrent_layers
from windcast.models.networks.sco_start import start_from_sco


class LSTM(Network):
    class Settings(RecurrentSettings):
        layers: int = Field(default=2, ge=1, le=32)
        start: Literal["random", "sco"] = "random"
        """`sco` searches all first weights as one vector for least MSE on a sample of training windows."""
        sco_iterations: int = Field(default=100, ge=1)

    def build(self, shape: Shape) -> nn.Module:
        return recurrent_layers(shape, self.settings)

    def initialise(self, network: nn.Module, train: Tensors) -> None:
        if self.settings.start == "sco":
            errors = start_from_sco(network, train, self.settings.sco_iterations, self.seed)
            self.curves.setdefault("sco_mse", errors)


MODEL = LSTM
