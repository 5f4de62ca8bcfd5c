"""SAO with a chaotic initial population, and Levy flights in place of Brownian exploration.

mu sin(pi x) leaves [0, 1] for mu above 1, so its fractional part is used. The centroid is that of the elite
pool. Levy flights replace exploration only, the one phase with a formula. `levy_scale: 0.01` and `greedy:
false` give the method as printed.

Source: Liu, Liu and Zhang (2025), Short-term wind power prediction based on improved SAO-optimized LSTM,
Processes 13, 2192.
"""

import math

import numpy as np
from pydantic import Field

from windcast.optimizers.samplers import sao
from windcast.optimizers.samplers._population import Move, Population


class Options(sao.Options):
    greedy: bool = True
    """Keep only better positions, since a flight leads away from the elite as often as toward it."""
    mu: float = Field(default=2.3, gt=0, le=2.3)
    """Of the chaotic map."""
    beta: float = Field(default=1.5, ge=0.3, lt=2)
    """The exponent of the flights."""
    levy_scale: float = Field(default=1.0, gt=0)
    """Their factor. The paper's 0.01 hardly moves a member."""


def mantegna_sigma(beta: float) -> float:
    above = math.gamma(1 + beta) * math.sin(math.pi * beta / 2)
    below = math.gamma((1 + beta) / 2) * beta * 2 ** ((beta - 1) / 2)
    return (above / below) ** (1 / beta)


class Sampler(sao.Sampler):
    def initial(self, number: int, name: str) -> float:
        """A first position. Each parameter follows one orbit of the sine map through the members."""
        member = number % self.size
        unit = super().initial(number - member, name)
        for _ in range(member):
            unit = self.options.mu * math.sin(math.pi * unit) % 1  # the map leaves [0, 1] for mu > 1
        return unit

    def explore(self, population: Population, move: Move, rng: np.random.Generator) -> np.ndarray:
        position, beta = population.positions[move.member], self.options.beta
        u, v = rng.standard_normal(position.shape), rng.standard_normal(position.shape)
        flight = self.options.levy_scale * u * mantegna_sigma(beta) / np.abs(v) ** (1 / beta)
        return position + rng.random() * flight * (sao.elite_pool(population).mean(axis=0) - position)
