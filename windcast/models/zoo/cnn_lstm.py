"""A convolution finds local shapes in the look-back, and LSTMs read their sequence.

Source: a baseline in the TPE-VMD-TFT paper, A novel automatic wind power prediction framework based on
multi-time scale and temporal attention mechanisms.
"""

from torch import nn

from windcast.models.base import SmallCount
from windcast.models.networks.base import Network, NetworkSettings, Shape
from windcast.models.networks.layers import Convolutions, EncoderDecoder


class CNNLSTM(Network):
    class Settings(NetworkSettings):
        kernel: SmallCount = 3
        """The width of the convolution, in steps."""

    def build(self, shape: Shape) -> nn.Module:
        front = Convolutions(shape.past, self.settings.hidden, 1, self.settings.kernel)
        return EncoderDecoder(shape, self.settings, front)


MODEL = CNNLSTM
