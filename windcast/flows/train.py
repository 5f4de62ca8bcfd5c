"""The training flow."""

from typing import Any

from prefect import flow

from windcast.flows.plan import Plan
from windcast.flows.registration import register
from windcast.flows.stages import conclude, evaluate, fit_all, open_run, validate
from windcast.operations.records import require_own_name
from windcast.runtime.recovery import farm_lock
from windcast.runtime.runners import task_runner


@flow(name="windcast-train", task_runner=task_runner(), persist_result=False)
def train(plan: Plan) -> dict[str, Any]:
    """Train, evaluate and register a model for each station of a farm.

    Each is fitted twice: without the newest rows, to be scored on them, and then with them.
    """
    with farm_lock(plan.farm):
        require_own_name(plan.farm, plan.request.farm_file)
        with open_run(plan) as run:
            validated = validate(run)
            trained = fit_all(run, validated)
            evaluated = evaluate(run, validated, trained)

            models, findings = register(run, validated, trained, evaluated)
            result = conclude(run, validated.stations, evaluated, findings)
    return result | {"recipe": plan.recipes[0].name, "models": models}
