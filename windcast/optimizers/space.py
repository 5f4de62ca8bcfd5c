"""Search spaces as Optuna distributions, each as the interval from 0 to 1, and seeded draws in them."""

import math
import zlib
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution

from windcast.config.search import Dimension

Space = dict[str, BaseDistribution]


def distribution_of(dimension: Dimension) -> BaseDistribution:
    if dimension.choices:
        return CategoricalDistribution(dimension.choices)
    low, high = dimension.low, dimension.high
    assert low is not None and high is not None
    if isinstance(low, int) and isinstance(high, int):
        return IntDistribution(low, high, log=dimension.log)
    return FloatDistribution(low, high, log=dimension.log)


def values_within(space: Space, values: dict[str, Any]) -> dict[str, Any]:
    """Those of `values` that the space holds, in the type it gives them."""
    return {
        name: distribution.to_external_repr(distribution.to_internal_repr(values[name]))
        for name, distribution in space.items()
        if name in values and _holds(distribution, values[name])
    }


def key_of(values: dict[str, Any]) -> str:
    """A text that is the same for the same values, in whatever order."""
    return repr(sorted(values.items()))


def to_unit(distribution: BaseDistribution, value: Any) -> float:
    """Where a value lies from 0 to 1. Integers, steps and choices lie mid-way in their cells."""
    if isinstance(distribution, CategoricalDistribution):
        return (distribution.to_internal_repr(value) + 0.5) / len(distribution.choices)
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    low, high = _edges(distribution)
    scaled = math.log(value) if distribution.log else value
    return min(max((scaled - low) / (high - low), 0.0), 1.0) if high > low else 0.5


def from_unit(distribution: BaseDistribution, unit: float) -> Any:
    """The value at `unit`, clipped, because Optuna silently replaces one that is out of range."""
    unit = min(max(float(unit), 0.0), 1.0)
    if isinstance(distribution, CategoricalDistribution):
        count = len(distribution.choices)
        return distribution.choices[min(int(unit * count), count - 1)]
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    low, high = _edges(distribution)
    value = low + unit * (high - low)
    if distribution.log:
        value = math.exp(value)
    if distribution.step is not None:
        value = distribution.low + round((value - distribution.low) / distribution.step) * distribution.step
    return min(max(value, distribution.low), distribution.high)


def _edges(distribution: FloatDistribution | IntDistribution) -> tuple[float, float]:
    margin = (distribution.step or 0) / 2  # so that the end values have whole cells too
    low, high = distribution.low - margin, distribution.high + margin
    return (math.log(low), math.log(high)) if distribution.log else (low, high)


def _holds(distribution: BaseDistribution, value: Any) -> bool:
    if isinstance(distribution, CategoricalDistribution):
        return value in distribution.choices
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    if not isinstance(value, int | float) or not distribution.low <= value <= distribution.high:
        return False
    return isinstance(distribution, FloatDistribution) or value == int(value)


def generator(seed: int, number: int, name: str = "") -> np.random.Generator:
    """Random numbers that depend on a trial's number, not on what this process has drawn before.

    A sampler with one running generator would start it afresh when a study is resumed, and repeat itself.
    """
    return np.random.default_rng([seed, number, zlib.crc32(name.encode())])


def derived_seed(seed: int, number: int, name: str = "") -> int:
    return int(generator(seed, number, name).integers(2**32))
