"""A convolution finds local shapes in the look-back, and LSTMs read their sequence."""

from pydantic import Field
from torch import nn

from windcast.models.networks.base import Network, NetworkSettings
from windcast.models.networks.encoding import Shape
from windcast.models.networks.layers import Convolutions, EncoderDecoder


class CNNLSTM(Network):
    class Settings(NetworkSettings):
        kernel: int = Field(default=3, ge=1, le=64)

    def build(self, shape: Shape) -> nn.Module:
        settings = self.settings
        front = Convolutions(shape.past, settings.hidden, 1, settings.kernel)
        return EncoderDecoder(shape, settings.hidden, settings.layers, settings.dropout, front)


MODEL = CNNLSTM
