"""The temporal fusion transformer: variable selection, static encoders, LSTMs and interpretable attention.

Each variable's own gated residual network maps one number to a vector, so it is computed at 33 knots and
interpolated, without dropout. A run logs the weights of past, future and static variables, and attention by
lead and position (0 is the newest reading).

Source: Lim, Arik, Loeff and Pfister (2021), Temporal fusion transformers for interpretable multi-horizon time
series forecasting, International Journal of Forecasting 37(4), 1748-1764.
"""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import torch
from pydantic import Field
from torch import Tensor, nn
from torch.nn import functional

from windcast.features.inputs import Inputs
from windcast.models.base import Count, Share
from windcast.models.networks.base import Network, Shape, Tensors
from windcast.models.networks.layers import AttentionSettings, stacked_lstm
from windcast.models.tabular import horizon_columns

EXPLAINED_WINDOWS = 256


class TFT(Network):
    class Settings(AttentionSettings):
        learning_rate: Share = 5e-3
        epochs: Count = 40
        epoch_steps: int | None = Field(default=30_000, ge=1)

    budgets: ClassVar = Network.budgets | {"quick": Network.budgets["quick"] | {"epoch_steps": 12_000}}

    def build(self, shape: Shape) -> nn.Module:
        return _Fusion(shape, self.settings)

    @torch.no_grad()
    def explain(self, inputs: Inputs) -> dict[str, pd.DataFrame]:
        """Mean selection weights, and attention by lead and position; position 0 is the newest reading."""
        inputs = inputs.take(np.unique(np.linspace(0, len(inputs) - 1, EXPLAINED_WINDOWS).astype(int)))
        body: Any = self.network.body
        means: dict[str, np.ndarray] = {}
        for batch in self.batches(inputs):
            _, enriched, selection = body.enrich(batch)
            parts = {side: weights.mean(dim=1) for side, weights in selection.items()}
            parts["attention"] = body.attention.weights(enriched, inputs.leads)
            for name, part in parts.items():
                means[name] = means.get(name, 0.0) + part.sum(dim=0).numpy() / len(inputs)
        flags = ("station",) * (self.shape.static - len(inputs.static_names))  # one variable to the reader
        names = {
            "past": inputs.past_names,
            "future": list(horizon_columns(inputs)),
            "static": inputs.static_names + flags,
        }
        tables = {}
        for side in names:
            variables = pd.DataFrame({"name": names[side], "weight": means[side]})
            tables[f"{side}_variables"] = variables.groupby("name", as_index=False, sort=False).sum()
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
        self.encoder, self.decoder = (stacked_lstm(width, width, settings) for _ in range(2))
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


class GateAddNorm(nn.Module):
    """A gated linear unit, added to a skip connection and normalised."""

    def __init__(self, inputs: int, outputs: int, dropout: float) -> None:
        super().__init__()
        self.gate = nn.Sequential(nn.Dropout(dropout), nn.Linear(inputs, 2 * outputs), nn.GLU())
        self.norm = nn.LayerNorm(outputs)

    def forward(self, values: Tensor, skip: Tensor) -> Tensor:
        return self.norm(self.gate(values) + skip)


class GatedResidual(nn.Module):
    """Two dense layers behind a gate that can shut them off. A context is (n, 1, hidden)."""

    def __init__(self, inputs: int, hidden: int, outputs: int, dropout: float, context: bool = False) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(inputs, hidden), nn.Linear(hidden, hidden)
        self.context = nn.Linear(hidden, hidden, bias=False) if context else None
        self.skip = nn.Identity() if inputs == outputs else nn.Linear(inputs, outputs)
        self.output = GateAddNorm(hidden, outputs, dropout)

    def forward(self, values: Tensor, context: Tensor | None = None) -> Tensor:
        inner = self.first(values) if self.context is None else self.first(values) + self.context(context)
        return self.output(self.second(functional.elu(inner)), self.skip(values))


class VariableSelection(nn.Module):
    """Passes each variable through a gated residual network of its own, and mixes them by learned weights.

    A variable is one number, so its network is a curve. It is computed at `KNOTS` points for each batch
    and read off between them, which takes a fraction of the time of running it at every step.
    """

    KNOTS, REACH = 33, 10.0

    def __init__(self, variables: int, hidden: int, dropout: float, context: bool) -> None:
        super().__init__()
        # The paper's linear embedding, followed by a linear layer, is one linear layer on the raw values.
        self.weigh = GatedResidual(variables, hidden, variables, dropout, context)
        self.embed = _LinearForEach(variables, 1, hidden)
        self.first, self.second = (_LinearForEach(variables, hidden, hidden) for _ in range(2))
        self.gate = _LinearForEach(variables, hidden, 2 * hidden)
        self.scale = nn.Parameter(torch.ones(variables, 1, hidden))
        self.shift = nn.Parameter(torch.zeros(variables, 1, hidden))

    def transform(self, values: Tensor) -> Tensor:
        """Each variable's own network: (variables, k, 1) to (variables, k, hidden)."""
        embedded = self.embed(values)
        gated = functional.glu(self.gate(self.second(functional.elu(self.first(embedded)))))
        return functional.layer_norm(embedded + gated, embedded.shape[-1:]) * self.scale + self.shift

    def forward(self, values: Tensor, context: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """The mix (n, steps, hidden) and the weights (n, steps, variables) of `values`, shaped like these."""
        weights = self.weigh(values, context).softmax(dim=-1)
        # Knots are even in asinh, so they lie close together where most values are.
        edge, spans = math.asinh(self.REACH), self.KNOTS - 1
        knots = torch.linspace(-edge, edge, self.KNOTS, dtype=values.dtype, device=values.device).sinh()
        curves = self.transform(knots.expand(values.shape[-1], -1)[..., None])
        place = (values.asinh().clamp(-edge, edge) + edge) * (spans / (2 * edge))
        left = place.long().clamp(max=spans - 1)
        beyond = place - left
        neighbours = torch.stack([left, left + 1], -1)
        nearness = torch.stack([1 - beyond, beyond], -1) * weights[..., None]
        shares = values.new_zeros(*values.shape, self.KNOTS).scatter_(-1, neighbours, nearness)
        return shares.flatten(-2) @ curves.flatten(0, 1), weights


class InterpretableAttention(nn.Module):
    """Heads that share their values, so that their mean weight says how much each position counts."""

    def __init__(self, hidden: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.query, self.key = nn.Linear(hidden, hidden), nn.Linear(hidden, hidden)
        self.value, self.output = nn.Linear(hidden, hidden // heads), nn.Linear(hidden // heads, hidden)

    def forward(self, sequence: Tensor, leads: int) -> Tensor:
        """(n, leads, hidden) What each of the last `leads` positions takes from those up to itself."""
        return self.output(self._attend(sequence, leads, self.value))

    def weights(self, sequence: Tensor, leads: int) -> Tensor:
        """(n, leads, positions) How much each position counts, found by attending to one flag for each."""
        return self._attend(sequence, leads, lambda _: torch.eye(sequence.shape[1]).to(sequence)[None])

    def _attend(self, sequence: Tensor, leads: int, values_of: Callable) -> Tensor:
        query, key = (
            projected.unflatten(-1, (self.heads, -1)).transpose(1, 2)
            for projected in (self.query(sequence[:, -leads:]), self.key(sequence))
        )
        position = torch.arange(sequence.shape[1], device=sequence.device)
        visible = position <= position[-leads:, None]
        values = values_of(sequence)[:, None].expand(*key.shape[:-1], -1)
        return functional.scaled_dot_product_attention(query, key, values, visible).mean(dim=1)


class _LinearForEach(nn.Module):
    """One dense layer for each variable: (variables, k, inputs) to (variables, k, outputs)."""

    def __init__(self, variables: int, inputs: int, outputs: int) -> None:
        super().__init__()
        bound = 1 / math.sqrt(inputs)
        self.weight = nn.Parameter(torch.empty(variables, inputs, outputs).uniform_(-bound, bound))
        self.bias = nn.Parameter(torch.empty(variables, 1, outputs).uniform_(-bound, bound))

    def forward(self, values: Tensor) -> Tensor:
        return torch.baddbmm(self.bias, values, self.weight)


MODEL = TFT
