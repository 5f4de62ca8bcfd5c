"""Several weather sources as one: their weighted mean, over those that are there for each origin and lead."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from windcast.config.grid import DAY
from windcast.config.references import PREFIX as REFERENCE
from windcast.weather.variables import STEADINESS, Variables, is_speed

if TYPE_CHECKING:
    from windcast.weather.runs import WeatherRuns

DISAGREEMENT = "disagreement"  # the standard deviation of the sources' speeds
OLDEST = 10 * DAY  # the age of a reanalysis, and the most that any run counts as
USUAL_SHEAR = 0.14  # wind grows with this power of the height
STAND_IN = -40.0  # the log weight of a source that the fit did not know, for each place in the list


class FittedSource(TypedDict):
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
    sources: dict[str, FittedSource] = field(default_factory=dict)
    # For each source that the fit knew, by variable, the factor and offset that give the common scale.
    scales: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    # By variable, its slope on the main speed and its intercept.
    trends: dict[str, list[float]] = field(default_factory=dict)
    mean_speed: float = 0.0
    usual_disagreement: float = 0.0  # its root mean square
    as_vectors: Sequence[str] = ()  # the ensembles whose mean wind vector serves, and not their mean speed
    # Some spreads of an ensemble, and the errors that came with them, over those usual in such a wind.
    errors_by_spread: tuple | None = None

    def learned(self, weights: Variables, shape: tuple[int, ...]) -> np.ndarray:
        """(..., sources) The weights of the sources that the fit knew, in its order."""
        return np.stack([weights.get(name, np.zeros(shape)) for name in self.sources], -1)

    def shrunk(
        self, speed: np.ndarray, speeds: Variables, weights: Variables
    ) -> tuple[np.ndarray, np.ndarray]:
        """The combined speed drawn toward its mean, and the disagreement of the sources' `speeds`.

        One source alone holds more noise than the mean of several. So the speed is scaled about its mean
        by the slope of the usual combination on one with these weights.
        """
        shares = self.learned(weights, speed.shape)
        squares = {source: np.nan_to_num(own - speed) ** 2 for source, own in speeds.items()}
        scatter = np.vecdot(shares, self.learned(squares, speed.shape))
        freedom = shares.sum(-1) ** 2 - np.vecdot(shares, shares)  # zero for a source that is alone
        disagreement = np.sqrt(scatter / np.where(freedom > 1e-9, freedom, np.nan))
        likeness = shares @ [source["likeness"] for source in self.sources.values()]
        covariance = likeness @ [source["share"] for source in self.sources.values()]
        variance = np.vecdot(likeness, shares)
        slope = np.where(variance > 0.01, covariance / variance.clip(0.01), 1.0)
        return self.mean_speed + slope * (speed - self.mean_speed), disagreement


@dataclass(frozen=True)
class CombinedRuns:
    sources: Mapping[str, "WeatherRuns"]
    step: int  # of the grid, in microseconds, like `offset`
    offset: int
    combination: Combination = Combination()

    @cached_property
    def winds(self) -> dict[str, "WeatherRuns"]:
        return {name: runs for name, runs in self.sources.items() if "speed" in runs.names}

    @property
    def height(self) -> int | None:
        """The height of the wind that sets the scale, in metres; None if that is the hub's."""
        scales = self.combination.scales
        for name in [*scales, *self.winds]:
            if name in self.winds:
                return None if "speed" in scales.get(name, {}) else self.winds[name].height
        return None

    @cached_property
    def names(self) -> tuple[str, ...]:
        given = [name for runs in {**self.winds, **self.sources}.values() for name in runs.names]
        passed = [name for name in given if name.startswith(REFERENCE)]
        return tuple(dict.fromkeys([*(self.combination.names or given), *passed]))

    def each(self, instants: np.ndarray, steps: np.ndarray) -> tuple[dict[str, Variables], Variables]:
        """By source: its variables (n, k) on the common scale, and its runs' age at each step in days."""
        variables = {}
        ages = {}
        for source, runs in self.sources.items():
            values, issued = runs.as_of(instants, steps)
            own = {name: values[..., number].astype(float) for number, name in enumerate(runs.names)}
            if source in self.combination.as_vectors:
                for name in filter(is_speed, own):
                    own[name] *= np.fmin(own.get(STEADINESS, 1), 1)  # which is 1 where it is unknown
            for name, (factor, offset) in self.combination.scales.get(source, {}).items():
                if name in own:
                    own[name] = own[name] * factor + offset
            variables[source] = own
            ages[source] = np.minimum(steps * self.step + self.offset - issued, OLDEST) / DAY
        return variables, ages

    def log_weights(self, ages: Variables) -> Variables:
        """Each source's log weight (n, k); NaN where it has no run."""
        logs = {}
        for place, (name, age) in enumerate(ages.items(), 1):
            level = 0.0 if name in self.combination.scales else STAND_IN * place
            learned = self.combination.sources.get(name, {"level": level, "ageing": 0.0})
            logs[name] = learned["level"] - learned["ageing"] * age
        return logs

    def as_of(self, instants: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Like `WeatherRuns.as_of`, with the weighted mean of the issue times.

        A reference is one source's own, and passes through. If the farm has wind, a step is covered
        only where some source gives wind for it.
        """
        variables, ages = self.each(instants, steps)
        logs = self.log_weights(ages)

        def mean(values: Variables) -> np.ndarray:
            return weighted_mean(values, logs) if values else np.full(steps.shape, np.nan)

        def given(name: str) -> Variables:
            return {source: own[name] for source, own in variables.items() if name in own}

        speeds = given("speed")
        speed = mean(speeds)
        combined = {}
        if speeds and len(self.combination.sources) > 1:
            weights = normalised({source: logs[source] for source in speeds})
            speed, combined[DISAGREEMENT] = self.combination.shrunk(speed, speeds, weights)
        combined["speed"] = speed = speed.clip(0)
        for name in self.names:
            if name in self.combination.trends:
                # What a source says beyond its own wind is added to what the combined wind implies.
                slope, intercept = self.combination.trends[name]
                beyond = {
                    source: own - slope * np.nan_to_num(speeds.get(source, speed))
                    for source, own in given(name).items()
                }
                implied = slope * np.nan_to_num(speed) + np.nan_to_num(mean(beyond), nan=intercept)
                combined[name] = implied.clip(0) if is_speed(name) else implied
            elif name not in combined:
                combined[name] = mean(given(name))
        combined |= _unit_directions(combined)
        age = mean({source: ages[source] for source in (speeds if "speed" in self.names else ages)})
        values = np.stack([combined[name] for name in self.names], -1, dtype=np.float32)
        values[np.isnan(age)[..., None] & ~np.char.startswith(self.names, REFERENCE)] = np.nan
        return values, steps * self.step + self.offset - age * DAY


def normalised(logs: Variables) -> Variables:
    """Weights that sum to 1 over the sources whose log weight is a number, and are 0 for the others."""
    stacked = np.stack(list(logs.values()))
    weights = np.nan_to_num(np.exp(stacked - np.fmax.reduce(stacked)))
    return dict(zip(logs, weights / weights.sum(0).clip(1), strict=True))


def weighted_mean(values: Variables, logs: Variables) -> np.ndarray:
    """The mean over the sources that have a value, by their log weights; NaN where none has."""
    if len(values) == 1:
        return next(iter(values.values()))
    weights = normalised(
        {source: np.where(np.isnan(own), own, logs[source]) for source, own in values.items()}
    )
    total = sum(weights[source] * np.nan_to_num(own) for source, own in values.items())
    return np.where(sum(weights.values()) > 0, total, np.nan)


def _unit_directions(combined: Variables) -> Variables:
    """The mean directions, scaled back to length 1. The main direction stands in for one that is missing."""
    directions: Variables = {}
    for sine in sorted(combined):
        cosine = sine.replace("_sin", "_cos")
        if sine.startswith("direction_sin") and cosine in combined:
            length = np.hypot(combined[sine], combined[cosine]).clip(1e-9)
            for name, main in {sine: "direction_sin", cosine: "direction_cos"}.items():
                directions[name] = np.where(
                    np.isnan(length), directions.get(main, np.nan), combined[name] / length
                )
    return directions
