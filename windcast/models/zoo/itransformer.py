"""The inverted transformer: each variable's whole series is one token, and attention runs across them."""

import torch
from pydantic import Field
from torch import Tensor, nn

from windcast.models.networks.attention import AttentionSettings, encoder_blocks
from windcast.models.networks.base import Network
from windcast.models.networks.checkpoints import Tensors
from windcast.models.networks.encoding import Shape
from windcast.models.networks.layers import LeadHead


class ITransformer(Network):
    class Settings(AttentionSettings):
        layers: int = Field(default=2, ge=1, le=32)

    def build(self, shape: Shape) -> nn.Module:
        return _Inverted(shape, self.settings)


class _Inverted(nn.Module):
    def __init__(self, shape: Shape, settings: AttentionSettings) -> None:
        super().__init__()
        width = settings.width
        self.past, self.future = nn.Linear(shape.lookback, width), nn.Linear(shape.leads, width)
        # Attention ignores order, so it could not tell wind from temperature without these.
        self.identities = nn.Parameter(0.1 * torch.randn(shape.past + shape.future, width))
        self.encoder = nn.Sequential(nn.Dropout(settings.dropout), encoder_blocks(settings))
        self.projector = nn.Linear(width, shape.leads)
        self.head = LeadHead(shape, 1, width, dropout=0.0)

    def forward(self, batch: Tensors) -> Tensor:
        tokens = torch.cat([self.past(batch["past"].mT), self.future(batch["future"].mT)], dim=1)
        series = self.encoder(tokens + self.identities)[:, 0]  # the token of the series to forecast
        return self.head(self.projector(series)[..., None], batch)


MODEL = ITransformer
