"""Optuna samplers by name, a resumable search that runs them, and SCO for long vectors."""

from windcast.optimizers.registry import make_sampler, sampler_names

__all__ = ["make_sampler", "sampler_names"]
