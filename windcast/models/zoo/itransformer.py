"""The inverted transformer: each variable's whole series is one token, and attention runs across them.

Each forecast weather variable is a further token. It is never normalised by window, as that would hide the
wind's strength.

Source: Liu et al. (2023), iTransformer: inverted transformers are effective for time series forecasting,
arXiv:2310.06625.
"""

from typing import ClassVar

import torch
from torch import Tensor, nn

from windcast.models.base import LayerCount
from windcast.models.networks.base import Network, Shape, Tensors
from windcast.models.networks.layers import AttentionSettings, LeadHead, encoder_blocks

LEAST_VARIANCE = 1e-5


class ITransformer(Network):
    class Settings(AttentionSettings):
        layers: LayerCount = 2
        normalise: bool = True
        """Standardise each variable's look-back by itself and undo that after the projector, as published."""

    former_defaults: ClassVar = {"normalise": False}

    def build(self, shape: Shape) -> nn.Module:
        return _Inverted(shape, self.settings)


class _Inverted(nn.Module):
    def __init__(self, shape: Shape, settings: ITransformer.Settings) -> None:
        super().__init__()
        width, self.normalise = settings.width, settings.normalise
        self.past, self.future = nn.Linear(shape.lookback, width), nn.Linear(shape.leads, width)
        # Attention ignores order, so it could not tell wind from temperature without these.
        self.identities = nn.Parameter(0.1 * torch.randn(shape.past + shape.future, width))
        self.encoder = nn.Sequential(nn.Dropout(settings.dropout), encoder_blocks(settings))
        self.projector = nn.Linear(width, shape.leads)
        self.head = LeadHead(shape, 1, width, dropout=0.0)

    def forward(self, batch: Tensors) -> Tensor:
        return self.head(self.project(batch["past"], batch["future"])[..., None], batch)

    def project(self, past: Tensor, future: Tensor) -> Tensor:
        """(n, leads) The projection of the first token, which is the series to forecast."""
        mean, deviation = torch.zeros_like(past[:, :1]), torch.ones_like(past[:, :1])
        if self.normalise:
            mean = past.mean(dim=1, keepdim=True)
            deviation = (past.var(dim=1, keepdim=True, correction=0) + LEAST_VARIANCE).sqrt()
        tokens = torch.cat([self.past(((past - mean) / deviation).mT), self.future(future.mT)], dim=1)
        series = self.encoder(tokens + self.identities)[:, 0]
        return self.projector(series) * deviation[..., 0] + mean[..., 0]


MODEL = ITransformer
