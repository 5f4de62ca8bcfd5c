"""LSTMs that read the look-back, and then the horizon's weather, in both directions."""

from torch import nn

from windcast.models.networks.base import Network
from windcast.models.networks.encoding import Shape
from windcast.models.networks.layers import EncoderDecoder


class BiLSTM(Network):
    def build(self, shape: Shape) -> nn.Module:
        settings = self.settings
        return EncoderDecoder(shape, settings.hidden, settings.layers, settings.dropout, both_ways=True)


MODEL = BiLSTM
