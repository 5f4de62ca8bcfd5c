"""What the population methods share: they see a unit cube, and their state is read from the study.

Trial n belongs to member n % size in sweep n // size. Sweep 0 is the initial population, and each
later sweep moves every member once, knowing the sweeps before it.
"""

import math
import threading
from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState
from pydantic import Field

from windcast.config.strict import Strict
from windcast.optimizers.space import Space, from_unit, generator, key_of, to_unit

CENTRE = 0.5  # stands for the origin, toward which several equations shrink a position
NUDGES = 0.01 * 2.0 ** np.arange(8)
_READING_LOCK = threading.Lock()  # not on the sampler, which would then no longer pickle


@dataclass(frozen=True)
class Population:
    positions: np.ndarray  # (members, dimensions), in the unit cube
    losses: np.ndarray  # (members,), infinite until a member has completed a trial
    best: np.ndarray  # (dimensions,), the best position so far
    best_number: int  # the trial that found it


@dataclass(frozen=True, order=True)
class _Point:
    loss: float = math.inf
    number: int = -1
    units: dict[str, float] = field(default_factory=dict, compare=False)


class Members:
    def __init__(self, seed: int, size: int, greedy: bool) -> None:
        self._seed = seed
        self._greedy = greedy
        self._points = [_Point()] * size
        self._best = _Point()
        self._space: Space = {}
        self._tried: set[str] = set()
        self._study: tuple[Any, ...] | None = None
        self._next = 0
        self._open: list[int] = []  # trials that were unfinished, or in the current sweep, when last read

    def follows(self, study: Study) -> bool:
        return self._study == _identity(study)

    def read(self, study: Study, number: int) -> None:
        """Take in the finished trials of the sweeps before that of trial `number`."""
        self._study = _identity(study)
        sign = 1 if study.direction == StudyDirection.MINIMIZE else -1
        sweep_start = number - number % len(self._points)
        due = [earlier for earlier in self._open if earlier < sweep_start]
        self._open = self._open[len(due) :]
        trials, unfinished = _trials(study), []
        for earlier in [*due, *range(self._next, number)]:
            trial = trials[earlier]
            self._tried.add(key_of(trial.params))
            if earlier < sweep_start and trial.state.is_finished():
                self._take(trial, sign)
            else:
                unfinished.append(earlier)
        self._open = sorted(self._open + unfinished)
        self._next = max(self._next, number)

    def space(self) -> Space:
        """Every parameter met so far; none until a trial has completed, as there is no one to follow."""
        return dict(sorted(self._space.items())) if self._best.number >= 0 else {}

    def tried(self, params: dict[str, Any]) -> bool:
        return key_of(params) in self._tried

    def population(self, names: list[str]) -> Population:
        positions = [self._position(point, member, names) for member, point in enumerate(self._points)]
        best = self._position(self._best, self._best.number % len(self._points), names)
        losses = np.array([point.loss for point in self._points])
        return Population(np.array(positions), losses, np.array(best), self._best.number)

    def _take(self, trial: FrozenTrial, sign: int) -> None:
        self._space |= trial.distributions
        if trial.state != TrialState.COMPLETE or trial.value is None:
            return  # a failed or pruned move is not made
        units = {name: to_unit(trial.distributions[name], value) for name, value in trial.params.items()}
        point = _Point(sign * trial.value, trial.number, units)
        member = trial.number % len(self._points)
        held = self._points[member]
        if point < held if self._greedy else point.number > held.number:
            self._points[member] = point
        self._best = min(self._best, point)

    def _position(self, point: _Point, member: int, names: list[str]) -> list[float]:
        # A parameter that the member's trial never asked for is random.
        return [
            point.units[name] if name in point.units else generator(self._seed, member, name).random()
            for name in names
        ]


def _trials(study: Study) -> list[FrozenTrial]:
    """By number. Called on the class, since a Hyperband pruner's view of a study lists only one bracket."""
    return Study.get_trials(study, deepcopy=False)


def _identity(study: Study) -> tuple[Any, ...]:
    return study.study_name, _trials(study)[0].datetime_start


class PopulationOptions(Strict):
    population: int | None = Field(default=None, ge=2, le=10_000)
    """By default an even number near the number of generations: at least 4, and at most the paper's 10 (NGO,
    SAO, ISAO) or 50 (AOA, IAOA). P members take P + PG trials for G generations, and P + 2PG in NGO and IAOA.
    """

    def size(self, evaluations: int, largest: int) -> int:
        """About as many members as generations, up to the paper's number; even, to fill two cores."""
        return self.population or min(max(2 * round(math.sqrt(evaluations) / 2), 4), largest)


@dataclass(frozen=True)
class Move:
    """Whose turn it is, and when."""

    member: int
    generation: int  # t, from 1
    progress: float  # t / T, strictly between 0 and 1
    stage: int  # which of a generation's sweeps, from 0
    number: int


class PopulationSampler(BaseSampler):
    """An Optuna sampler for which a subclass writes only `propose`, a member's move in the unit cube.

    Each parameter is one dimension, mapped from 0..1 to its range, be that linear, log, whole or categorical.

    Args:
        seed: The source of all its random numbers.
        n_trials: The trials that its schedule spans. A longer study starts the schedule over.
        size: The members of the population. The first `size` trials place them at random.
        greedy: Whether a member moves only to a better position.

    Example:
        >>> import optuna
        >>> class TowardBest(PopulationSampler):
        ...     def propose(self, population, move, rng):
        ...         return population.best + rng.normal(0, 0.2 * (1 - move.progress), population.best.shape)
        >>> study = optuna.create_study(sampler=TowardBest(seed=0, n_trials=40, size=4))
        >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, n_trials=40)
        >>> round(study.best_params["x"])
        2
    """

    stages: ClassVar[int] = 1  # evaluations of a member in a generation

    def __init__(self, seed: int, n_trials: int, size: int, greedy: bool = True) -> None:
        self.seed = seed
        self.greedy = greedy  # whether a member moves only to a better position
        self.size = size
        self.generations = max(1, math.ceil((n_trials - size) / (size * self.stages)))
        self._members = Members(seed, size, self.greedy)

    @abstractmethod
    def propose(self, population: Population, move: Move, rng: np.random.Generator) -> np.ndarray:
        """Move one member.

        Args:
            population: `positions` (members, dimensions) and `best` (dimensions,) in the unit cube, and
                `losses` (members,), lower being better, infinite until a member has completed a trial.
            move: Which member moves, and how far the schedule has come.
            rng: Seeded for this trial. Draw from nothing else, or a resumed search takes another path.

        Returns:
            The member's next position, (dimensions,). It is clipped to the unit cube afterwards.

        Raises:
            Exception: Whatever it raises ends the search, as it is no failure of one trial.
        """

    def initial(self, number: int, name: str) -> float:
        """A coordinate of the initial population, or of a parameter that is new."""
        return generator(self.seed, number, name).random()

    def move_of(self, number: int) -> Move:
        sweep, member = divmod(number, self.size)
        passed, stage = divmod(sweep - 1, self.stages)
        # Steps shrink to nothing at t = T, so T is never reached and a longer study starts over.
        generation = passed % self.generations + 1
        return Move(member, generation, generation / (self.generations + 1), stage, number)

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Space:
        with _READING_LOCK:
            if not self._members.follows(study):
                self._members = Members(self.seed, self.size, self.greedy)
            self._members.read(study, trial.number)
            return self._members.space()

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: Space) -> dict[str, Any]:
        if not search_space or trial.number < self.size:
            return {}
        rng = generator(self.seed, trial.number)
        with _READING_LOCK:
            population = self._members.population(list(search_space))
            position = self.propose(population, self.move_of(trial.number), rng).clip(0, 1)
            params = _params_at(search_space, position)
            # Rounding, clipping and AOA's fixed steps often lead to a point that has been tried.
            for nudge in NUDGES:
                if not self._members.tried(params):
                    break
                params = _params_at(search_space, position + rng.normal(0, nudge, position.shape))
        return params

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        return from_unit(param_distribution, self.initial(trial.number, param_name))


def _params_at(space: Space, position: np.ndarray) -> dict[str, Any]:
    return {name: from_unit(space[name], unit) for name, unit in zip(space, position, strict=True)}
