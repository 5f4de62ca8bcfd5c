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
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState
from pydantic import Field

from windcast.config.strict import Strict
from windcast.optimizers.samplers import random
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
    """A completed trial. The least is the best, and the earliest of equals."""

    loss: float = math.inf
    number: int = -1
    units: dict[str, float] = field(default_factory=dict, compare=False)


class PopulationOptions(Strict):
    population: int | None = Field(default=None, ge=2, le=10_000)
    """By default an even number near the number of generations: at least 4, and at most the paper's 10 (NGO,
    SAO, ISAO) or 50 (AOA, IAOA). P members take P + PG trials for G generations, and P + 2PG in NGO and IAOA.
    """


@dataclass(frozen=True)
class Move:
    """The member that a trial moves, and the trial's place in the schedule."""

    member: int
    generation: int  # t, from 1
    progress: float  # t / T, strictly between 0 and 1
    stage: int  # which of a generation's sweeps, from 0
    number: int


class PopulationSampler(random.Sampler):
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
        super().__init__(seed, n_trials)
        self.size, self.greedy = size, greedy
        self.generations = max(1, math.ceil((n_trials - size) / (size * self.stages)))
        self._study: tuple | None = None  # the name and start of the study that the members come from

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

    def move_of(self, number: int) -> Move:
        sweep, member = divmod(number, self.size)
        passed, stage = divmod(sweep - 1, self.stages)
        # Steps shrink to nothing at t = T, so T is never reached and a longer study starts over.
        generation = passed % self.generations + 1
        return Move(member, generation, generation / (self.generations + 1), stage, number)

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Space:
        """Every parameter met so far; none until a trial has completed, as there is no one to follow."""
        with _READING_LOCK:
            self._read(study, trial.number)
            return dict(sorted(self._space.items())) if self._best.number >= 0 else {}

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: Space) -> dict[str, Any]:
        if not search_space or trial.number < self.size:
            return {}
        rng = generator(self.seed, trial.number)
        with _READING_LOCK:
            position = self.propose(self._population(search_space), self.move_of(trial.number), rng).clip(
                0, 1
            )
            params = _params_at(search_space, position)
            # Rounding, clipping and AOA's fixed steps often lead to a point that has been tried.
            for nudge in NUDGES:
                if key_of(params) not in self._tried:
                    break
                params = _params_at(search_space, position + rng.normal(0, nudge, position.shape))
        return params

    def _read(self, study: Study, number: int) -> None:
        """Take in the finished trials of the sweeps before that of trial `number`, each only once."""
        # Called on the class, since a Hyperband pruner's view of a study lists only one bracket.
        trials = Study.get_trials(study, deepcopy=False)
        identity = study.study_name, trials[0].datetime_start
        if identity != self._study:
            self._study, self._seen = identity, 0
            self._members, self._best = [_Point()] * self.size, _Point()
            self._space: Space = {}
            self._tried: set[str] = set()
            self._waiting: list[int] = []  # trials that were unfinished, or in the current sweep
        self._waiting += range(self._seen, number)
        self._seen = max(self._seen, number)
        for earlier in list(self._waiting):
            trial = trials[earlier]
            self._tried.add(key_of(trial.params))
            if earlier // self.size < number // self.size and trial.state.is_finished():
                self._take(trial, 1 if study.direction == StudyDirection.MINIMIZE else -1)
                self._waiting.remove(earlier)

    def _take(self, trial: FrozenTrial, sign: int) -> None:
        self._space |= trial.distributions
        if trial.state != TrialState.COMPLETE or trial.value is None:
            return  # a failed or pruned move is not made
        units = {name: to_unit(trial.distributions[name], value) for name, value in trial.params.items()}
        point, member = _Point(sign * trial.value, trial.number, units), trial.number % self.size
        held = self._members[member]
        if point < held if self.greedy else point.number > held.number:
            self._members[member] = point
        self._best = min(self._best, point)

    def _population(self, space: Space) -> Population:
        def position(member: int, point: _Point) -> list[float]:
            # A parameter that the member's trial never asked for is random.
            return [
                point.units[name] if name in point.units else generator(self.seed, member, name).random()
                for name in space
            ]

        return Population(
            positions=np.array([position(member, point) for member, point in enumerate(self._members)]),
            losses=np.array([point.loss for point in self._members]),
            best=np.array(position(self._best.number % self.size, self._best)),
            best_number=self._best.number,
        )


class SizedSampler(PopulationSampler):
    """A population method that takes `PopulationOptions`, and by default sizes itself to its trials."""

    largest: ClassVar = 10  # the population of its paper

    def __init__(self, seed: int, n_trials: int, options: PopulationOptions) -> None:
        # About as many members as generations; even, to fill two cores.
        usual = min(max(2 * round(math.sqrt(n_trials // self.stages) / 2), 4), self.largest)
        super().__init__(seed, n_trials, options.population or usual, getattr(options, "greedy", True))
        self.options = options


def _params_at(space: Space, position: np.ndarray) -> dict[str, Any]:
    return {name: from_unit(space[name], unit) for name, unit in zip(space, position, strict=True)}
