"""Rebuilds a population from a study's trials, reading each finished trial once."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from optuna import Study
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from windcast.optimizers.seeds import generator
from windcast.optimizers.space import Space, key_of, to_unit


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
