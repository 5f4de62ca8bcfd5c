"""The temporal fusion transformer: variable selection, static encoders, LSTMs and interpretable attention.

Each variable's own gated residual network maps one number to a vector, so it is computed at 33 knots and
interpolated, without dropout. A run logs the weights of past, future and static variables, and attention by
lead and position (0 is the newest reading).

Source: Lim, Arik, Loeff and Pfister (2021), Temporal fusion transformers for interpretable multi-horizon time
series forecasting, International Journal of Forecasting 37(4), 1748-1764.
"""

from typing import ClassVar

import numpy as np
import pandas as pd
import torch
from pydantic import Field
from torch import Tensor, nn

from windcast.features.inputs import Inputs
from windcast.models.networks.attention import AttentionSettings
from windcast.models.networks.base import Network
from windcast.models.networks.encoding import Shape, Tensors
from windcast.models.networks.fusion import (
    GateAddNorm,
    GatedResidual,
    InterpretableAttention,
    VariableSelection,
)
from windcast.models.networks.layers import stacked_lstm
from windcast.models.tabular import horizon_columns

EXPLAINED_WINDOWS = 256


class TFT(Network):
    class Settings(AttentionSettings):
        learning_rate: float = Field(default=5e-3, gt=0, le=1)
        epochs: int = Field(default=40, ge=1)
        epoch_steps: int | None = Field(default=30_000, ge=1)

    budgets: ClassVar = Network.budgets | {"quick": Network.budgets["quick"] | {"epoch_steps": 12_000}}

    def build(self, shape: Shape) -> nn.Module:
        return _Fusion(shape, self.settings)

    @torch.no_grad()
    def explain(self, inputs: Inputs) -> dict[str, pd.DataFrame]:
        """Mean selection weights, and attention by lead and position; position 0 is the newest reading."""
        inputs = inputs.take(np.unique(np.linspace(0, len(inputs) - 1, EXPLAINED_WINDOWS).astype(int)))
        body = self.network.body
        assert isinstance(body, _Fusion)
        means: dict[str, np.ndarray] = {}
        for batch in self.batches(inputs):
            _, enriched, selection = body.enrich(batch)
            parts = {side: weights.mean(dim=1) for side, weights in selection.items()}
            parts["attention"] = body.attention.weights(enriched, inputs.leads)
            for name, part in parts.items():
                means[name] = means.get(name, 0.0) + part.sum(dim=0).numpy() / len(inputs)
        facts = len(inputs.static_names)
        names = {
            "past": inputs.past_names,
            "future": tuple(horizon_columns(inputs)),
            "static": inputs.static_names,
        }
        if inputs.stations > 1:  # the flags of all stations are one variable to the reader
            names["static"] += ("station",)
            means["static"] = np.append(means["static"][:facts], means["static"][facts:].sum())
        tables = {
            f"{side}_variables": pd.DataFrame({"name": names[side], "weight": means[side]}) for side in names
        }
        leads = pd.RangeIndex(1, inputs.leads + 1, name="lead")
        positions = pd.RangeIndex(1 - self.shape.lookback, inputs.leads + 1, name="position")
        return tables | {"attention": pd.DataFrame(means["attention"], leads, positions)}


class _Fusion(nn.Module):
    def __init__(self, shape: Shape, settings: AttentionSettings) -> None:
        super().__init__()
        width, dropout = settings.width, settings.dropout
        self.select_static = VariableSelection(shape.static, width, dropout, context=False)
        self.select_past = VariableSelection(shape.past, width, dropout, context=True)
        self.select_future = VariableSelection(shape.future, width, dropout, context=True)
        self.static_encoders = nn.ModuleList(GatedResidual(width, width, width, dropout) for _ in range(4))
        self.encoder, self.decoder = (stacked_lstm(width, width, settings.layers, dropout) for _ in range(2))
        self.after_lstm = GateAddNorm(width, width, dropout)
        self.enrichment = GatedResidual(width, width, width, dropout, context=True)
        self.attention = InterpretableAttention(width, settings.heads)
        self.after_attention = GateAddNorm(width, width, dropout)
        self.feed_forward = GatedResidual(width, width, width, dropout)
        self.before_output = GateAddNorm(width, width, 0.0)
        self.output = nn.Linear(width, shape.outputs)

    def enrich(self, batch: Tensors) -> tuple[Tensor, Tensor, Tensors]:
        """The sequence (n, steps, width) after the LSTMs and after static enrichment; selection weights."""
        weights = {}
        static, weights["static"] = self.select_static(batch["static"][:, None])
        for_selection, for_enrichment, *start = (encoder(static) for encoder in self.static_encoders)
        past, weights["past"] = self.select_past(batch["past"], for_selection)
        future, weights["future"] = self.select_future(batch["future"], for_selection)
        state = tuple(part[:, 0].repeat(self.encoder.num_layers, 1, 1) for part in start)
        encoded, state = self.encoder(past, state)
        decoded, _ = self.decoder(future, state)
        temporal = self.after_lstm(torch.cat([encoded, decoded], dim=1), torch.cat([past, future], dim=1))
        return temporal, self.enrichment(temporal, for_enrichment), weights

    def forward(self, batch: Tensors) -> Tensor:
        leads = batch["future"].shape[1]
        temporal, enriched, _ = self.enrich(batch)
        attended = self.after_attention(self.attention(enriched, leads), enriched[:, -leads:])
        return self.output(self.before_output(self.feed_forward(attended), temporal[:, -leads:]))


MODEL = TFT
