"""Random search, the yardstick for the others.

Source: Bergstra and Bengio (2012), Random search for hyper-parameter optimization, Journal of Machine
Learning Research 13, 281-305.
"""

from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import RandomSampler
from optuna.trial import FrozenTrial
from pydantic import Field

from windcast.config.strict import Strict
from windcast.optimizers.space import from_unit, generator

Options = Strict


class StartupOptions(Strict):
    """The option of the model-based samplers, which begin as a random search."""

    n_startup_trials: int | None = Field(default=None, ge=1)
    """Random trials at first; by default a third of all, from 3 to 10."""

    def startup_trials(self, n_trials: int) -> int:
        """Random trials before the model takes over. Optuna's ten would be all of a short search."""
        return self.n_startup_trials or min(10, max(3, n_trials // 3))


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
