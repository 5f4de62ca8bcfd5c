"""The single candidate optimizer as a sampler: a population of one.

w(t) = exp(-(b t / T)^b). Each coordinate draws its own sign and step, and keeps its value if the step would
leave the bounds.

Source: Shami, Grace, Burr and Mitchell (2024), Single candidate optimizer: a novel optimization algorithm,
Evolutionary Intelligence 17(2), 863-887.
"""

import numpy as np

from windcast.optimizers import sco
from windcast.optimizers.samplers._population import Move, Population, PopulationSampler

Options = sco.Constants


class Sampler(PopulationSampler):
    def __init__(self, seed: int, n_trials: int, options: Options) -> None:
        super().__init__(seed, n_trials, size=1)
        self.options = options

    def propose(self, population: Population, move: Move, rng: np.random.Generator) -> np.ndarray:
        failures = move.number - population.best_number - 1
        return sco.candidate(
            population.best, 0.0, 1.0, move.generation, self.generations, failures, self.options, rng
        )
