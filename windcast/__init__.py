"""Wind power forecasts that use only what was known at their origin. See docs/reference/python-api.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from windcast import errors
    from windcast.api.audit import audit
    from windcast.api.fitting import backfill, backtest, demo, study, train
    from windcast.api.forecasting import forecast, forecast_farms, scenarios, sent
    from windcast.api.operating import deploy, monitor, promote, prune, rollback, status, undeploy, upgrade
    from windcast.api.preparing import check, init, weather
    from windcast.api.results import PartlyFailedError, Result
    from windcast.config import Farm
    from windcast.estimator.forecaster import WindForecaster

__version__ = "0.3.0"
__all__ = [  # noqa: RUF022, in the order of use
    "demo", "init", "check", "weather", "train", "forecast", "scenarios", "sent", "backtest", "study",
    "audit", "backfill", "monitor", "status", "forecast_farms", "promote", "rollback", "deploy", "undeploy",
    "prune", "upgrade", "Farm", "Result", "PartlyFailedError", "WindForecaster", "errors", "__version__",
]  # fmt: skip


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # else a type checker would accept any name
    # Python binds a subpackage to its name when it first loads it, and never again. So loading the package
    # `weather` now, and unbinding it, leaves `windcast.weather` to the function for good.
    from windcast import weather

    del weather

    def __getattr__(name: str) -> Any:
        """A public name, imported on first use: sktime takes seconds, and a stored model has no `api`."""
        if name in ("decomposition", "errors", "optimizers"):
            return import_module(f"windcast.{name}")
        if name in __all__:
            module = {"Farm": "config", "WindForecaster": "estimator.forecaster"}.get(name, "api")
            return getattr(import_module(f"windcast.{module}"), name)
        raise AttributeError(f"module 'windcast' has no attribute {name!r}")
