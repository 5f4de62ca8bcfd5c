"""LSTMs that read the look-back, and then the horizon's weather, in both directions.

Source: Schuster and Paliwal (1997), Bidirectional recurrent neural networks, IEEE Transactions on Signal
Processing 45(11), 2673-2681.
"""

from torch import nn

from windcast.models.networks.base import Network
from windcast.models.networks.encoding import Shape
from windcast.models.networks.layers import RecurrentSettings, recurrent_layers


class BiLSTM(Network):
    Settings = RecurrentSettings

    def build(self, shape: Shape) -> nn.Module:
        return recurrent_layers(shape, self.settings, both_ways=True)


MODEL = BiLSTM
