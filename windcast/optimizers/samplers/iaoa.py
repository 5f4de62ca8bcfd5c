"""AOA with a sine schedule, a fading weight on the best position, and a differential mutation."""

import math

import numpy as np

from windcast.optimizers.samplers import aoa
from windcast.optimizers.samplers._members import Population
from windcast.optimizers.samplers._population import CENTRE, Move


class Options(aoa.Options):
    eta: float = 0.5
    phi: float = 0.0


class Sampler(aoa.Sampler):
    stages = 2
    options: Options

    def propose(self, population: Population, move: Move, rng: np.random.Generator) -> np.ndarray:
        if move.stage == 0:
            sine = math.sin(self.options.eta * move.progress * math.pi + self.options.phi)
            weight = 1 - math.expm1(move.progress) / (math.e - 1)
            base = CENTRE + weight * (population.best - CENTRE)
            return self.arithmetic_step(base, max(sine, 0.0), rng)
        position = population.positions[move.member]
        other = population.positions[(move.member + rng.integers(1, self.size)) % self.size]
        return position + rng.random() * (population.best - position) + rng.random() * (other - position)
