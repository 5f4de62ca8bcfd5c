"""Optuna's tree-structured Parzen estimator, seeded anew for each trial.

Source: Bergstra, Bardenet, Bengio and Kégl (2011), Algorithms for hyper-parameter optimization, NIPS.
"""

from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import TPESampler
from optuna.trial import FrozenTrial
from pydantic import Field

from windcast.optimizers.samplers.random import StartupOptions
from windcast.optimizers.space import Space, derived_seed


class Options(StartupOptions):
    n_ei_candidates: int = Field(default=24, ge=1)
    """Candidates that are rated for each trial."""
    multivariate: bool = True
    """Model the parameters jointly."""


class Sampler(TPESampler):
    def __init__(self, seed: int, n_trials: int, options: Options) -> None:
        self.seed = seed
        self.settings = options.model_dump()
        self.settings["n_startup_trials"] = options.startup_trials(n_trials)
        super().__init__(seed=seed, **self.settings)

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: Space) -> dict[str, Any]:
        return self._seeded(trial).sample_relative(study, trial, search_space)

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        sampler = self._seeded(trial, param_name)
        return sampler.sample_independent(study, trial, param_name, param_distribution)

    def _seeded(self, trial: FrozenTrial, name: str = "") -> TPESampler:
        return TPESampler(seed=derived_seed(self.seed, trial.number, name), **self.settings)
