"""The single candidate optimizer, on a plain vector such as all the weights of a network.

Source: Shami, Grace, Burr and Mitchell (2024), Single candidate optimizer: a novel optimization algorithm,
Evolutionary Intelligence 17(2), 863-887.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from windcast.config.strict import Strict, parse
from windcast.errors import ConfigError

Bound = float | np.ndarray


class Constants(Strict):
    b: float = Field(default=2.4, gt=0, le=100)
    """How fast steps shrink."""
    m: int = Field(default=5, ge=1)
    """After this many failures in a row in phase two, one candidate jumps without w, and the count starts
    again."""
    phase_one: float = Field(default=1 / 3, ge=0, le=1)
    """Its share of the iterations."""


@dataclass(frozen=True)
class Result:
    best: np.ndarray
    value: float
    history: list[float]  # the best value at the start and after each iteration


def minimize(
    objective: Callable[[np.ndarray], float],
    start: ArrayLike,
    lower: Bound,
    upper: Bound,
    iterations: int = 100,
    seed: int = 0,
    **constants: float,
) -> Result:
    """Improve on `start` with `iterations` further evaluations. A NaN counts as the worst value.

    Bounds are numbers, or arrays shaped like `start`. A float32 start gives float32 candidates.

    `constants` are the options of the optimizer `sco`. The bounds must hold `start`. The result has `best`,
    `value` and `history`.
    """
    settings = parse(Constants, constants, "SCO")
    best = np.array(start)
    if best.dtype != np.float32:
        best = best.astype(np.float64)
    lower, upper = np.asarray(lower, best.dtype), np.asarray(upper, best.dtype)
    if any(bound.shape not in ((), best.shape) or not np.isfinite(bound).all() for bound in (lower, upper)):
        raise ConfigError(f"SCO: each bound must be a finite number, or an array of shape {best.shape}.")
    if outside := np.count_nonzero(~((lower <= best) & (best <= upper))):
        raise ConfigError(f"SCO: {outside} values of the start are not within the bounds. Widen them.")
    if iterations < 0:
        raise ConfigError(f"SCO: iterations must be zero or more (got {iterations}).")

    def loss(vector: np.ndarray) -> float:
        value = float(objective(vector.copy()))  # a copy, as a network may keep and change its weights
        return math.inf if math.isnan(value) else value

    rng = np.random.default_rng(seed)
    history, failures = [loss(best)], 0
    for iteration in range(1, iterations + 1):
        trial = candidate(best, lower, upper, iteration, iterations, failures, settings, rng)
        value = loss(trial)
        best, failures = (trial, 0) if value < history[-1] else (best, failures + 1)
        history.append(min(value, history[-1]))
    return Result(best, history[-1], history)


def candidate(
    best: np.ndarray,
    lower: Bound,
    upper: Bound,
    iteration: int,
    iterations: int,
    failures: int,
    constants: Constants,
    rng: np.random.Generator,
) -> np.ndarray:
    """The point to try at `iteration`, from 1, after `failures` tries in a row without gain."""
    weight = math.exp(-((constants.b * iteration / iterations) ** constants.b))
    into_phase_two = iteration - 1 - round(constants.phase_one * iterations)
    if into_phase_two < 0:
        step = weight * np.abs(best)
    else:
        stuck = min(failures, into_phase_two) % (constants.m + 1) == constants.m
        step = (1.0 if stuck else weight) * rng.random(best.shape) * (upper - lower)
    moved = (best + np.where(rng.random(best.shape) < 0.5, step, -step)).astype(best.dtype)
    return np.where((lower <= moved) & (moved <= upper), moved, best)
