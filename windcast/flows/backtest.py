"""The backtest flow: fit on the past, then replay each origin as it would have gone live."""

from typing import Any

from prefect import flow

from windcast.flows.plan import Plan
from windcast.flows.stages import conclude, evaluate, fit_all, open_run, validate
from windcast.runtime.runners import task_runner


@flow(name="windcast-backtest", task_runner=task_runner(), persist_result=False)
def backtest(plan: Plan) -> dict[str, Any]:
    """Score one or more recipes, and persistence, on the origins in [start, stop)."""
    with open_run(plan) as run:
        validated = validate(run)
        return conclude(run, validated.stations, evaluate(run, validated, fit_all(run, validated)))
