"""A plain recurrent layer reads the look-back, and LSTMs read its outputs.

Source: a baseline in the TPE-VMD-TFT paper, A novel automatic wind power prediction framework based on
multi-time scale and temporal attention mechanisms.
"""

from torch import Tensor, nn

from windcast.models.networks.base import Network, Shape
from windcast.models.networks.layers import EncoderDecoder


class RNNLSTM(Network):
    def build(self, shape: Shape) -> nn.Module:
        front = _Recurrent(shape.past, self.settings.hidden)
        return EncoderDecoder(shape, self.settings, front)


class _Recurrent(nn.Module):
    def __init__(self, channels: int, hidden: int) -> None:
        super().__init__()
        self.cells = nn.RNN(channels, hidden, batch_first=True)

    def forward(self, sequence: Tensor) -> Tensor:
        return self.cells(sequence)[0]


MODEL = RNNLSTM
