"""Optuna samplers by name. `search` runs them resumably, and `sco` optimizes long vectors."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from pydantic import Field

from windcast._support.plugins import load_plugin, plugin_names
from windcast.config.strict import Strict, parse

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
    """An optimizer by its name, as a sampler for any Optuna study.

    An optimizer is a module with `Sampler`, an Optuna sampler that is built as
    `Sampler(seed, n_trials, options)`, and `Options`, the `Strict` schema of its options.

    Samplers optimize one objective. Random numbers come from the seed and the trial's number, and all other
    state from the study. So a study that is loaded with a sampler of the same arguments goes on as if it had
    never stopped. One that runs longer than `n_trials` starts the schedule over, and keeps its population. A
    failed or pruned trial leaves a member where it was.

    Args:
        name: One of `sampler_names()`.
        seed: At least 0. The same seed and losses give the same trials.
        n_trials: The trials that its schedule spans, 100 if None. A study may run longer or shorter.
        **options: The fields of the optimizer's `Options`, such as `population`.

    Returns:
        A new sampler. It proposes values in the units of the study's own distributions.

    Raises:
        ConfigError: The name or an option is unknown, a value is out of range, or the plug-in is broken.

    Example:
        >>> import optuna
        >>> study = optuna.create_study(sampler=make_sampler("ngo", seed=1, n_trials=60, population=6))
        >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 2) ** 2, n_trials=60)
        >>> round(study.best_params["x"])
        2
    """
    return build_sampler(name, seed, n_trials, options)


def build_sampler(name: str, seed: int, n_trials: int | None, options: Mapping[str, Any]) -> "BaseSampler":
    """As `make_sampler`, for options from a file, whose keys may be anything."""
    module = load_plugin(PACKAGE, name)
    source = f"The optimizer {name!r}"
    plan = parse(_Plan, {"seed": seed, "n_trials": DEFAULT_TRIALS if n_trials is None else n_trials}, source)
    return module.Sampler(plan.seed, plan.n_trials, parse(module.Options or Strict, dict(options), source))
