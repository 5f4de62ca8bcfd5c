"""Optuna's Gaussian process with expected improvement, seeded anew for each trial.

A failed or pruned trial counts as the worst value so far. If the process asks for a point that it has tried,
a random one is drawn. Like TPE it refits on all earlier trials, so each costs more than the last.

Source: Snoek, Larochelle and Adams (2012), Practical Bayesian optimization of machine learning algorithms,
arXiv:1206.2944.
"""

import math
from typing import Any

from optuna import Study
from optuna.samplers import GPSampler
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState, create_trial

from windcast.optimizers.samplers import random
from windcast.optimizers.space import Space, derived_seed, values_within
from windcast.optimizers.trials import quiet_study

Options = random.StartupOptions


class Sampler(GPSampler):
    def __init__(self, seed: int, n_trials: int, options: Options) -> None:
        uniform = random.Sampler(seed, n_trials)
        super().__init__(seed=seed, independent_sampler=uniform, warn_independent_sampling=False)
        self.seed = seed
        self.startup_trials = options.startup_trials(n_trials)

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: Space) -> dict[str, Any]:
        if not search_space:
            return {}
        evidence = _evidence(study, trial, search_space)
        if sum(other.state.is_finished() for other in evidence) < self.startup_trials:
            return {}
        sampler = GPSampler(seed=derived_seed(self.seed, trial.number), n_startup_trials=1)
        model = quiet_study(sampler=sampler, direction=study.direction)
        model.add_trials(evidence)
        params = model.ask(search_space).params
        # A point tried before, often a corner, would teach nothing; an empty answer draws at random.
        return {} if any(other.params == params for other in evidence) else params


def _evidence(study: Study, asking: FrozenTrial, space: Space) -> list[FrozenTrial]:
    """The other trials, with failed and pruned ones at the worst value seen.

    Optuna's process leaves those out, so it stays uncertain there and asks for the same point again.
    """
    trials = [trial for trial in study.get_trials(deepcopy=False) if trial.number != asking.number]
    scores = {
        trial.number: trial.value
        for trial in trials
        if trial.state == TrialState.COMPLETE and trial.value is not None and math.isfinite(trial.value)
    }
    if not scores:
        return []
    worst = (max if study.direction == StudyDirection.MINIMIZE else min)(scores.values())
    return [
        create_trial(params=params, distributions=space, value=scores.get(trial.number, worst))
        if trial.state.is_finished()
        else create_trial(params=params, distributions=space, state=TrialState.RUNNING)
        for trial in trials
        if len(params := values_within(space, trial.params)) == len(space)
    ]
