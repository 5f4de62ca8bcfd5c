"""Random search, the yardstick for the others.

Source: Bergstra and Bengio (2012), Random search for hyper-parameter optimization, Journal of Machine
Learning Research 13, 281-305.
"""

from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import RandomSampler
from optuna.trial import FrozenTrial

from windcast.config.strict import Strict
from windcast.optimizers.space import from_unit, generator

Options = Strict


class Sampler(RandomSampler):
    def __init__(self, seed: int, n_trials: int, options: Any = None) -> None:
        super().__init__()
        self.seed, self.options = seed, options

    def initial(self, number: int, name: str) -> float:
        """Where from 0 to 1 a parameter of trial `number` lies, if nothing but chance places it."""
        return generator(self.seed, number, name).random()

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        return from_unit(param_distribution, self.initial(trial.number, param_name))
