"""The study flow: a backtest of many variants of a recipe, which outlives the failure of some."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from prefect import flow

from windcast.errors import WindcastError
from windcast.findings import error
from windcast.flows import stages
from windcast.flows.plan import Plan
from windcast.flows.stages import Run
from windcast.runtime.runners import task_runner
from windcast.tasks.group import Fit
from windcast.tuning.settings import NO_SEARCH, scaled

Moves = Mapping[str, tuple[str, float]]  # by entrant: a key, and the factor on its tuned value


@flow(name="windcast-study", task_runner=task_runner(), persist_result=False)
def study(plan: Plan, name: str, around_tuned: Moves) -> dict[str, Any]:
    """Rank a study's entrants with persistence, on the origins in [start, stop)."""
    failed: dict[str, Exception] = {}
    with stages.open_run(plan, {"windcast.study": name}) as run:
        validated = stages.validate(run)
        fits = _survivors(run, lambda run, own: stages.preprocess(run, validated, own), plan.recipes, failed)
        fits = _survivors(run, stages.decompose, fits, failed)
        tuned = _survivors(run, stages.tune, fits, failed)

        def fit_models(run: Run, own: Sequence[Fit]) -> list[Fit]:
            return stages.fit_models(run, [_moved(fit, around_tuned, tuned, plan) for fit in own])

        fits = _survivors(run, fit_models, tuned, failed)
        failures = [
            error("entrant_failed", f"{name} failed and is left out: {why}") for name, why in failed.items()
        ]
        validated = replace(validated, findings=validated.findings + failures)
        result = stages.conclude(run, validated.stations, stages.evaluate(run, validated, fits, study=True))
    return result | {
        "study": name,
        "failed": [{"entrant": name, "error": str(why)} for name, why in failed.items()],
    }


def _survivors(
    run: Run, stage: Callable[[Run, Any], list[Fit]], entrants: Sequence[Any], failed: dict[str, Exception]
) -> list[Fit]:
    """Run a stage for all entrants. If that fails, run it for each alone, and note who fails in `failed`.

    The entrants are recipes or fits. Finished jobs are cached, so the second round repeats no work.
    """
    try:
        return stage(run, entrants)
    except Exception:
        survivors = []
    for name in dict.fromkeys(each.name for each in entrants):
        try:
            survivors += stage(run, [each for each in entrants if each.name == name])
        except Exception as cause:
            failed[name] = cause
            run.log.fail(name, cause)
    if not survivors:
        raise next(iter(failed.values()))
    return survivors


def _moved(fit: Fit, moves: Moves, tuned: Sequence[Fit], plan: Plan) -> Fit:
    """A sensitivity study's fit, with the first recipe's tuned values and one of them moved."""
    if fit.name not in moves:
        return fit
    centre = plan.recipes[0].name
    for other in tuned:
        if (other.name, other.stations) == (centre, fit.stations):
            recipe = scaled(other.recipe, *moves[fit.name])
            return replace(fit, recipe=recipe.with_values(NO_SEARCH | {"name": fit.name}))
    raise WindcastError(f"It varies the tuned values of {centre}, which failed.")
