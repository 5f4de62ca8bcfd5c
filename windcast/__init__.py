"""Wind power forecasts that use only what was known at their origin."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"
__all__ = ["WindForecaster", "__version__"]


def __getattr__(name: str) -> Any:
    # sktime takes seconds to import, which `windcast --help` must not pay.
    if name == "WindForecaster":
        return import_module("windcast.estimator").WindForecaster
    if name in ("decomposition", "optimizers"):
        return import_module(f"windcast.{name}")
    raise AttributeError(f"module 'windcast' has no attribute {name!r}")
