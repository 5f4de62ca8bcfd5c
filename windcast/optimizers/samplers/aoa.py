"""The arithmetic optimization algorithm: divide or multiply to explore, subtract or add to refine.

With mu = 0.5 on bounds symmetric about zero every step would be zero; in the unit cube the step's factor is
mu. A coordinate explores when r1 > MOA, so exploring fades with time; the IAOA paper prints <, and gives no
range for MOA.

Source: Abualigah, Diabat, Mirjalili, Abd Elaziz and Gandomi (2021), The arithmetic optimization algorithm,
Computer Methods in Applied Mechanics and Engineering 376, 113609.
"""

import numpy as np
from pydantic import Field

from windcast.optimizers.samplers._population import Move, Population, PopulationOptions, SizedSampler

EPSILON = float(np.finfo(float).eps)


class Options(PopulationOptions):
    alpha: float = Field(default=5.0, gt=0)
    """How fast steps shrink."""
    mu: float = Field(default=0.5, gt=0)
    """The factor of a step."""
    moa_min: float = Field(default=0.2, ge=0, le=1)
    """MOA at the start."""
    moa_max: float = Field(default=1.0, ge=0, le=1)
    """MOA at the end."""


class Sampler(SizedSampler):
    largest = 50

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
