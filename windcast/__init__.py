"""Wind power forecasts that use only what was known at their origin. See docs/reference/python-api.md."""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from windcast import errors
    from windcast.api.deliveries import sent
    from windcast.api.demonstration import demo
    from windcast.api.deploying import deploy, undeploy
    from windcast.api.init import init
    from windcast.api.operating import forecast, monitor, rollback
    from windcast.api.preparing import check
    from windcast.api.results import PartlyFailedError, Result
    from windcast.api.scoring import audit, backfill, backtest, study
    from windcast.api.sources import weather
    from windcast.api.training import train
    from windcast.api.upkeep import prune, upgrade
    from windcast.api.watching import forecast_farms, status
    from windcast.config import Farm
    from windcast.estimator.forecaster import WindForecaster

__version__ = "0.3.0"
__all__ = [  # noqa: RUF022, in the order of use
    "demo", "init", "check", "weather", "train", "forecast", "sent", "backtest", "study", "audit", "backfill",
    "monitor", "status", "forecast_farms", "rollback", "deploy", "undeploy", "prune", "upgrade",
    "Farm", "Result", "PartlyFailedError", "WindForecaster", "errors", "__version__",
]  # fmt: skip


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # else a type checker would accept any name

    def __getattr__(name: str) -> Any:
        # sktime takes seconds to import, which `windcast --help` must not pay.
        if name == "WindForecaster":
            return import_module("windcast.estimator.forecaster").WindForecaster
        if name == "Farm":
            return import_module("windcast.config").Farm
        if name in ("decomposition", "errors", "optimizers"):
            return import_module(f"windcast.{name}")
        if name in __all__:
            return getattr(import_module("windcast.api"), name)
        raise AttributeError(f"module 'windcast' has no attribute {name!r}")

    class _Package(ModuleType):
        """Keeps `windcast.weather` the function. Importing the package of that name would replace it."""

        def __setattr__(self, name: str, value: Any) -> None:
            if name != "weather" or not isinstance(value, ModuleType):
                super().__setattr__(name, value)

    sys.modules[__name__].__class__ = _Package
