"""The backtest flow: fit on the past, then replay each origin as it would have gone live."""

from typing import Any

from prefect import flow

from windcast.flows.plan import BacktestPlan
from windcast.flows.plans.request import Request
from windcast.flows.stages import Pipeline
from windcast.runtime.runners import task_runner


@flow(name="windcast-backtest", task_runner=task_runner(), persist_result=False)
def backtest(request: Request, start: str, stop: str, refit: str = "never") -> dict[str, Any]:
    """Score one or more recipes, and persistence, on the origins in [start, stop)."""
    farm, recipes = request.resolve()
    pipeline = Pipeline(farm, "backtest")
    with pipeline.running(recipes, request.stations, None, BacktestPlan(farm, start, stop, refit)):
        return pipeline.summary()
