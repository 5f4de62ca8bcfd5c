"""Builds a sampler from its name and options."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pydantic import Field

from windcast.config.strict import Strict, parse
from windcast.plugins import load_plugin, plugin_names

if TYPE_CHECKING:
    from optuna.samplers import BaseSampler

PACKAGE = "windcast.optimizers.samplers"
DEFAULT_TRIALS = 100


class _Plan(Strict):
    seed: int = Field(ge=0)
    n_trials: int = Field(ge=1)


def sampler_names() -> list[str]:
    return plugin_names(PACKAGE)


def make_sampler(name: str, seed: int = 0, n_trials: int | None = None, **options: Any) -> "BaseSampler":
    """An Optuna sampler whose schedule spans `n_trials`, or 100. A study may run longer or shorter."""
    return build_sampler(name, seed, n_trials, options)


def build_sampler(name: str, seed: int, n_trials: int | None, options: Mapping[str, Any]) -> "BaseSampler":
    """As `make_sampler`, for options from a file, whose keys may be anything."""
    module = load_plugin(PACKAGE, name, "optimizer")
    source = f"The optimizer {name!r}"
    plan = parse(_Plan, {"seed": seed, "n_trials": DEFAULT_TRIALS if n_trials is None else n_trials}, source)
    return module.Sampler(plan.seed, plan.n_trials, parse(module.Options, dict(options), source))
