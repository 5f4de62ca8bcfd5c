"""Several weather sources as one: their weighted mean, over those that are there for each origin and lead."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from windcast.config.grid import DAY
from windcast.config.references import PREFIX as REFERENCE
from windcast.weather.variables import HUB_HEIGHT, Variables, is_speed

if TYPE_CHECKING:
    from windcast.weather.runs import WeatherRuns

DISAGREEMENT = "disagreement"  # the standard deviation of the sources' speeds
OLDEST = 10 * DAY  # the age of a reanalysis, and the most that any run counts as
USUAL_SHEAR = 0.14  # wind grows with this power of the height
STAND_IN = -40.0  # the log weight of a source that the fit did not know, for each place in the list


class Source(TypedDict):
    """What a fit learned about one source of wind."""

    level: float  # its log weight is level - ageing * the days from a run's issue to the step
    ageing: float
    share: float  # its mean weight over the fitted rows, those without it included
    likeness: list[float]  # the correlation of its speed with each source's
    errors: list[float]  # the covariance of its errors with each source's, over the combination's variance
    scores: dict[str, float]  # for the report


@dataclass(frozen=True)
class Combination:
    """What a fit learned. In an empty one, the first source in the farm file that has a value gives it."""

    names: list[str] = field(default_factory=list)
    sources: dict[str, Source] = field(default_factory=dict)
    # For each source that the fit knew, by variable, the factor and offset that give the common scale.
    scales: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    # By variable, its slope on the main speed and its intercept.
    trends: dict[str, list[float]] = field(default_factory=dict)
    mean_speed: float = 0.0
    usual_disagreement: float = 0.0  # its root mean square

    def scaled(self, source: str, variables: Variables) -> Variables:
        scales = self.scales.get(source, {})
        return variables | {
            name: variables[name] * factor + offset
            for name, (factor, offset) in scales.items()
            if name in variables
        }

    def learned(self, weights: Variables, shape: tuple[int, ...]) -> np.ndarray:
        """(..., sources) The weights of the sources that the fit knew, in its order."""
        return np.stack([weights.get(name, np.zeros(shape)) for name in self.sources], axis=-1)

    def shrinkage(self, weights: np.ndarray) -> np.ndarray:
        """The slope of the usual combination on one with these weights (..., sources).

        One source alone holds more noise than the mean of several, so its wind is drawn toward the mean.
        """
        likeness = weights @ np.array([source["likeness"] for source in self.sources.values()])
        usual = np.array([source["share"] for source in self.sources.values()])
        variance = (likeness * weights).sum(-1)
        return np.where(variance > 0.01, (likeness * usual).sum(-1) / np.maximum(variance, 0.01), 1.0)


@dataclass(frozen=True)
class CombinedRuns:
    sources: Mapping[str, "WeatherRuns"]
    step: int  # of the grid, in microseconds, like `offset`
    offset: int
    combination: Combination = field(default_factory=Combination)

    @classmethod
    def unfitted(cls, sources: Mapping[str, "WeatherRuns"], step: int, offset: int) -> "CombinedRuns":
        """For what reads the weather without a model: equal weights, and each wind brought to hub height."""
        factors = {
            name: (HUB_HEIGHT / (runs.height or HUB_HEIGHT)) ** USUAL_SHEAR for name, runs in sources.items()
        }
        scales = {name: {"speed": [factor, 0.0]} for name, factor in factors.items()}
        return cls(sources, step, offset, Combination(scales=scales))

    @cached_property
    def winds(self) -> dict[str, "WeatherRuns"]:
        return {name: runs for name, runs in self.sources.items() if "speed" in runs.names}

    @property
    def height(self) -> int | None:
        """That of the wind which sets the scale; None if that is the hub's."""
        scales = self.combination.scales
        leading = next((name for name in (*scales, *self.winds) if name in self.winds), None)
        return None if leading is None or "speed" in scales.get(leading, {}) else self.winds[leading].height

    @cached_property
    def names(self) -> tuple[str, ...]:
        given = [name for runs in (self.winds | dict(self.sources)).values() for name in runs.names]
        passed = [name for name in given if name.startswith(REFERENCE)]
        return tuple(dict.fromkeys([*(self.combination.names or given), *passed]))

    def each(self, instants: np.ndarray, steps: np.ndarray) -> tuple[dict[str, Variables], Variables]:
        """By source: its variables (n, k) on the common scale, and its runs' age at each step in days."""
        variables, ages = {}, {}
        for source, runs in self.sources.items():
            values, issued = runs.as_of(instants, steps)
            own = dict(zip(runs.names, np.moveaxis(values.astype(float), -1, 0), strict=True))
            variables[source] = self.combination.scaled(source, own)
            ages[source] = np.minimum(steps * self.step + self.offset - issued, OLDEST) / DAY
        return variables, ages

    def log_weights(self, ages: Variables) -> Variables:
        """By source (n, k); NaN where it has no run."""
        logs = {}
        for place, (name, age) in enumerate(ages.items(), start=1):
            if learned := self.combination.sources.get(name):
                logs[name] = learned["level"] - learned["ageing"] * age
            else:
                level = 0.0 if name in self.combination.scales else STAND_IN * place
                logs[name] = np.where(np.isnan(age), np.nan, level)
        return logs

    def as_of(self, instants: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Like `WeatherRuns.as_of`, with the weighted mean of the issue times.

        A reference is one source's own, and passes through. If the farm has wind, a step is covered
        only where some source gives wind for it.
        """
        variables, ages = self.each(instants, steps)
        logs, unknown = self.log_weights(ages), np.full(steps.shape, np.nan)

        def mean(values: Variables) -> np.ndarray:
            return weighted_mean(values, logs) if values else unknown

        def given(name: str) -> Variables:
            return {source: own[name] for source, own in variables.items() if name in own}

        speeds = given("speed")
        combined = self._speed(speeds, logs) if speeds else {}
        speed = combined.get("speed", unknown)
        for name in self.names:
            if name in self.combination.trends:
                # What a source says beyond its own wind is added to what the combined wind implies.
                slope, intercept = self.combination.trends[name]
                own_wind = {source: np.nan_to_num(speeds.get(source, speed)) for source in variables}
                beyond = mean({source: v - slope * own_wind[source] for source, v in given(name).items()})
                implied = slope * np.nan_to_num(speed) + np.where(np.isnan(beyond), intercept, beyond)
                combined[name] = implied.clip(min=0) if is_speed(name) else implied
            elif name not in combined:
                combined[name] = mean(given(name))
        combined |= _unit_directions(combined)
        age = mean({source: ages[source] for source in (speeds if "speed" in self.names else ages)})
        values = np.stack([combined[name] for name in self.names], axis=-1).astype(np.float32)
        values[np.isnan(age)[..., None] & ~np.char.startswith(self.names, REFERENCE)] = np.nan
        return values, steps * self.step + self.offset - age * DAY

    def _speed(self, speeds: Variables, logs: Variables) -> Variables:
        combination, speed = self.combination, weighted_mean(speeds, logs)
        if len(combination.sources) < 2:
            return {"speed": speed.clip(min=0)}
        weights = combination.learned(normalised({source: logs[source] for source in speeds}), speed.shape)
        squares = {source: np.nan_to_num(own - speed) ** 2 for source, own in speeds.items()}
        variance = (weights * combination.learned(squares, speed.shape)).sum(-1)
        freedom = weights.sum(-1) ** 2 - (weights**2).sum(-1)  # zero for a source that is alone
        disagreement = np.sqrt(variance / np.where(freedom > 1e-9, freedom, np.nan))
        shrunk = combination.mean_speed + combination.shrinkage(weights) * (speed - combination.mean_speed)
        return {"speed": shrunk.clip(min=0), DISAGREEMENT: disagreement}


def normalised(logs: Variables) -> Variables:
    """Weights that sum to 1 over the sources whose log weight is a number, and are 0 for the others."""
    stacked = np.stack(list(logs.values()))
    weights = np.nan_to_num(np.exp(stacked - np.fmax.reduce(stacked)))
    return dict(zip(logs, weights / np.maximum(weights.sum(axis=0), 1.0), strict=True))


def weighted_mean(values: Variables, logs: Variables) -> np.ndarray:
    """Over the sources that have a value; NaN where none has."""
    if len(values) == 1:
        return next(iter(values.values()))
    weights = normalised(
        {source: np.where(np.isnan(own), np.nan, logs[source]) for source, own in values.items()}
    )
    total = np.sum([weights[source] * np.nan_to_num(own) for source, own in values.items()], axis=0)
    return np.where(np.any(list(weights.values()), axis=0), total, np.nan)


def _unit_directions(combined: Variables) -> Variables:
    """The mean of unit vectors is shorter than 1. The main direction stands in for one that is missing."""
    directions: Variables = {}
    for sine in sorted(name for name in combined if name.startswith("direction_sin")):
        if (cosine := sine.replace("_sin", "_cos")) in combined:
            length = np.maximum(np.hypot(combined[sine], combined[cosine]), 1e-9)
            for name, main in ((sine, "direction_sin"), (cosine, "direction_cos")):
                directions[name] = np.where(
                    np.isnan(length), directions.get(main, np.nan), combined[name] / length
                )
    return directions
