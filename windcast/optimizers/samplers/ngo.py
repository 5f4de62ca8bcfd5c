"""Northern goshawk optimization: a strike at random prey, then a short chase.

r is uniform on [0, 1] for each coordinate, I is 1 or 2, and the prey is any other member.

Source: Dehghani, Hubalovsky and Trojovsky (2021), Northern goshawk optimization: a new swarm-based algorithm
for solving optimization problems, IEEE Access 9, 162059-162080.
"""

import numpy as np
from pydantic import Field

from windcast.optimizers.samplers._population import CENTRE, Move, Population, PopulationOptions, SizedSampler


class Options(PopulationOptions):
    radius: float = Field(default=0.02, gt=0)
    """Of the chase, at the start."""


class Sampler(SizedSampler):
    stages = 2

    def propose(self, population: Population, move: Move, rng: np.random.Generator) -> np.ndarray:
        position = population.positions[move.member]
        r = rng.random(position.shape)
        if move.stage == 1:
            return position + self.options.radius * (1 - move.progress) * (2 * r - 1) * (position - CENTRE)
        prey = (move.member + rng.integers(1, self.size)) % self.size
        if population.losses[prey] < population.losses[move.member]:
            intensity = rng.integers(1, 3)
            return position + r * (population.positions[prey] - CENTRE - intensity * (position - CENTRE))
        return position + r * (position - population.positions[prey])
