"""What the networks with attention share."""

from pydantic import Field
from torch import nn

from windcast.models.networks.base import NetworkSettings


class AttentionSettings(NetworkSettings):
    heads: int = Field(default=4, ge=1, le=64)
    """Attention heads."""
    epoch_steps: int | None = Field(default=40_000, ge=1)  # a step costs about twice an LSTM's

    @property
    def width(self) -> int:
        """`hidden`, rounded up to a multiple of `heads`, so that a search may pick any pair."""
        return -(-self.hidden // self.heads) * self.heads


def encoder_blocks(settings: AttentionSettings) -> nn.Sequential:
    """Self-attention and feed-forward blocks over tokens (n, tokens, width)."""
    return nn.Sequential(*(block(nn.TransformerEncoderLayer, settings) for _ in range(settings.layers)))


def block(kind: type[nn.Module], settings: AttentionSettings) -> nn.Module:
    feed_forward = 2 * settings.width
    layer = kind(settings.width, settings.heads, feed_forward, settings.dropout, "gelu", batch_first=True)
    for part in layer.modules():
        if isinstance(part, nn.MultiheadAttention):
            part.dropout = 0.0  # dropping attention weights rules out the fused kernel, which is much faster
    return layer
