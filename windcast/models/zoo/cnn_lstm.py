"""A convolution finds local shapes in the look-back, and LSTMs read their sequence.

Source: a baseline in the TPE-VMD-TFT paper, A novel automatic wind power prediction framework based on
multi-time scale and temporal attention mechanisms.
"""

from pydantic import Field
from torch import nn

from windcast.models.networks.base import Network, NetworkSettings
from windcast.models.networks.encoding import Shape
from windcast.models.networks.layers import Convolutions, EncoderDecoder


class CNNLSTM(Network):
    class Settings(NetworkSettings):
        kernel: int = Field(default=3, ge=1, le=64)
        """The width of the convolution, in steps."""

    def build(self, shape: Shape) -> nn.Module:
        settings = self.settings
        front = Convolutions(shape.past, settings.hidden, 1, settings.kernel)
        return EncoderDecoder(shape, settings.hidden, settings.layers, settings.dropout, front)


MODEL = CNNLSTM
