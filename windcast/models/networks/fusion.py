"""The building blocks of the temporal fusion transformer (Lim et al., 2021)."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional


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
        query, key, visible = self._parts(sequence, leads)
        value = self.value(sequence)[:, None].expand_as(key)
        return self.output(functional.scaled_dot_product_attention(query, key, value, visible).mean(dim=1))

    def weights(self, sequence: Tensor, leads: int) -> Tensor:
        """(n, leads, positions)"""
        query, key, visible = self._parts(sequence, leads)
        scores = (query @ key.mT / math.sqrt(key.shape[-1])).masked_fill(~visible, -math.inf)
        return scores.softmax(dim=-1).mean(dim=1)

    def _parts(self, sequence: Tensor, leads: int) -> tuple[Tensor, Tensor, Tensor]:
        query, key = (
            projected.unflatten(-1, (self.heads, -1)).transpose(1, 2)
            for projected in (self.query(sequence[:, -leads:]), self.key(sequence))
        )
        position = torch.arange(sequence.shape[1], device=sequence.device)
        return query, key, position <= position[-leads:, None]


class _LinearForEach(nn.Module):
    """One dense layer for each variable: (variables, k, inputs) to (variables, k, outputs)."""

    def __init__(self, variables: int, inputs: int, outputs: int) -> None:
        super().__init__()
        bound = 1 / math.sqrt(inputs)
        self.weight = nn.Parameter(torch.empty(variables, inputs, outputs).uniform_(-bound, bound))
        self.bias = nn.Parameter(torch.empty(variables, 1, outputs).uniform_(-bound, bound))

    def forward(self, values: Tensor) -> Tensor:
        return torch.baddbmm(self.bias, values, self.weight)
