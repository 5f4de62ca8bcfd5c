"""The single candidate optimizer as a sampler: a population of one."""

import numpy as np

from windcast.optimizers import sco
from windcast.optimizers.samplers._members import Population
from windcast.optimizers.samplers._population import Move, PopulationSampler


class Options(sco.Constants):
    pass


class Sampler(PopulationSampler):
    def __init__(self, seed: int, n_trials: int, options: Options) -> None:
        super().__init__(seed, n_trials, size=1)
        self.options = options

    def propose(self, population: Population, move: Move, rng: np.random.Generator) -> np.ndarray:
        failures = move.number - population.best_number - 1
        return sco.candidate(
            population.best, 0.0, 1.0, move.generation, self.generations, failures, self.options, rng
        )
