"""AOA with a sine schedule, a fading weight on the best position, and a differential mutation.

The paper's equation 15 has no base point, so it is added to the member's position. The better position is
kept after each of the two moves.

Source: Yang et al. (2025), Short-term wind power forecast based on STL-IAOA-iTransformer algorithm: a case
study in Northwest China, doi:10.32604/ee.2025.059515.
"""

import math

import numpy as np

from windcast.optimizers.samplers import aoa
from windcast.optimizers.samplers._population import CENTRE, Move, Population


class Options(aoa.Options):
    eta: float = 0.5
    """Of the sine schedule. The paper gives neither this nor `phi`; the defaults take b from 0 to 1."""
    phi: float = 0.0
    """Its phase. A negative b counts as 0."""


class Sampler(aoa.Sampler):
    stages = 2

    def propose(self, population: Population, move: Move, rng: np.random.Generator) -> np.ndarray:
        if move.stage == 0:
            sine = math.sin(self.options.eta * move.progress * math.pi + self.options.phi)
            weight = 1 - math.expm1(move.progress) / (math.e - 1)
            base = CENTRE + weight * (population.best - CENTRE)
            return self.arithmetic_step(base, max(sine, 0.0), rng)
        position = population.positions[move.member]
        other = population.positions[(move.member + rng.integers(1, self.size)) % self.size]
        return position + rng.random() * (population.best - position) + rng.random() * (other - position)
