"""The snow ablation optimizer: a growing group explores around the elite, the rest melt toward the best.

The melt rate is DDF(t) exp(-t/T), with DDF from equation 18 of the ISAO paper, since its equation 17 is
garbled. The elite pool is the best so far, the second and third members, and the centroid of the better half.
The mean in the update is over all members. Half explore at first, and one more each generation.

Source: Deng and Liu (2023), Snow ablation optimizer: a novel metaheuristic technique for numerical
optimization and engineering design, Expert Systems with Applications 225, 120069.
"""

import math

import numpy as np

from windcast.optimizers.samplers._population import CENTRE, Move, Population, PopulationOptions, SizedSampler
from windcast.optimizers.space import generator


class Options(PopulationOptions):
    greedy: bool = False
    """Keep only better positions, and not every move."""


def melt_rate(progress: float) -> float:
    degree_day_factor = 0.35 + 0.25 * math.expm1(progress) / (math.e - 1)
    return degree_day_factor * math.exp(-progress)


def elite_pool(population: Population) -> np.ndarray:
    """The best so far, the second and third members, and the centroid of the better half: (4, dimensions)."""
    ranked = population.positions[np.argsort(population.losses, kind="stable")]
    return np.vstack([population.best, *ranked[1:3], ranked[: len(ranked) // 2].mean(axis=0)])


class Sampler(SizedSampler):
    def propose(self, population: Population, move: Move, rng: np.random.Generator) -> np.ndarray:
        if self.explores(move):
            return self.explore(population, move, rng)
        drift = _brownian_drift(population, move, rng.uniform(-1, 1), rng)
        return CENTRE + melt_rate(move.progress) * (population.best - CENTRE) + drift

    def explores(self, move: Move) -> bool:
        """Whether the member explores. Half do at first and one more each generation, drawn anew for each."""
        order = generator(self.seed, move.number // self.size, "groups").permutation(self.size)
        return bool(order[move.member] < self.size // 2 + move.generation - 1)

    def explore(self, population: Population, move: Move, rng: np.random.Generator) -> np.ndarray:
        pool = elite_pool(population)
        return pool[rng.integers(len(pool))] + _brownian_drift(population, move, rng.random(), rng)


def _brownian_drift(population: Population, move: Move, theta: float, rng: np.random.Generator) -> np.ndarray:
    position, mean = population.positions[move.member], population.positions.mean(axis=0)
    pull = theta * (population.best - position) + (1 - theta) * (mean - position)
    return rng.standard_normal(position.shape) * pull
