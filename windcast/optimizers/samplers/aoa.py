"""The arithmetic optimization algorithm: divide or multiply to explore, subtract or add to refine."""

import numpy as np
from pydantic import Field

from windcast.optimizers.samplers._members import Population
from windcast.optimizers.samplers._population import Move, PopulationOptions, PopulationSampler

EPSILON = float(np.finfo(float).eps)


class Options(PopulationOptions):
    alpha: float = Field(default=5.0, gt=0)
    mu: float = Field(default=0.5, gt=0)
    moa_min: float = Field(default=0.2, ge=0, le=1)
    moa_max: float = Field(default=1.0, ge=0, le=1)


class Sampler(PopulationSampler):
    def __init__(self, seed: int, n_trials: int, options: Options) -> None:
        super().__init__(seed, n_trials, options.size(n_trials // self.stages, largest=50))
        self.options = options

    def propose(self, population: Population, move: Move, rng: np.random.Generator) -> np.ndarray:
        return self.arithmetic_step(population.best, move.progress, rng)

    def arithmetic_step(self, base: np.ndarray, convergence: float, rng: np.random.Generator) -> np.ndarray:
        options = self.options
        moa = options.moa_min + (options.moa_max - options.moa_min) * convergence
        mop = 1 - convergence ** (1 / options.alpha)
        scale = options.mu  # (upper - lower) mu + lower, in the unit cube
        explores, first_operator = rng.random(base.shape) > moa, rng.random(base.shape) < 0.5
        explored = np.where(first_operator, base / (mop + EPSILON), base * mop) * scale
        refined = np.where(first_operator, base - mop * scale, base + mop * scale)
        return np.where(explores, explored, refined)
