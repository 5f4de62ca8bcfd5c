"""What the population methods share: they see a unit cube, and their state is read from the study.

Trial n belongs to member n % size in sweep n // size. Sweep 0 is the initial population, and each
later sweep moves every member once, knowing the sweeps before it.
"""

import math
import threading
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial
from pydantic import Field

from windcast.config.strict import Strict
from windcast.optimizers.samplers._members import Members, Population
from windcast.optimizers.seeds import generator
from windcast.optimizers.space import Space, from_unit

CENTRE = 0.5  # stands for the origin, toward which several equations shrink a position
NUDGES = 0.01 * 2.0 ** np.arange(8)
_READING_LOCK = threading.Lock()  # not on the sampler, which would then no longer pickle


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
