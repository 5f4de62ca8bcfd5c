"""`windcast.audit`, which is also the command of that name."""

from windcast.api.arguments import (
    FarmLike,
    File,
    OneOrMore,
    Settings,
    Time,
    iso,
    make_request,
    run_scoring_flow,
)
from windcast.api.calls import api_call
from windcast.api.results import Result


@api_call()
def audit(
    farm_file: FarmLike,
    recipe: File | None = None,
    start: Time | None = None,
    end: Time | None = None,
    station: OneOrMore[str] = None,
    horizon: str | None = None,
    seed: int | None = None,
    budget: str | None = None,
    set: Settings = None,
    out: File | None = None,
) -> Result:
    """Show what a leak would have claimed, beside the honest scores of a recipe and its ridge twin.

    The leaks are decomposing the whole series first, and reading channels such as wind speed as they were
    measured at the time to forecast.

    Args:
        farm_file: The farm's YAML file.
        recipe: A recipe that decomposes, or that picks its measured channels. Default: the farm file's.
        start: Fit on data up to here. Default: all but the recipe's `split.test`.
        end: Replay the origins before this. Default: all.
        station, horizon, seed, budget, set, out: As for `backtest`.

    Returns:
        What `backtest` does, and in `audit` the scores `causal`, `whole_series` and `fed_live`. The
        other leak's is `measured_inputs`, and `ridge_twin` has all four. One that does not apply is None.

    Raises:
        ConfigError: The recipe has neither leak to audit, or the farm file or an argument is wrong.
        DataError, WindcastError: As for `backtest`.

    Example:
        >>> result = windcast.audit("farm.yaml", recipe="linear", set={"decomposition.method": "stl"})
        >>> list(result.audit)
        ['causal', 'whole_series', 'fed_live']
    """
    from windcast.evaluation.audit.leaks import require_leak
    from windcast.flows.plan import make_plan

    request = make_request(farm_file, recipe, station, horizon, seed, budget, set)
    plan = make_plan("audit", request, iso(start), iso(end))
    return run_scoring_flow("audit", out, plan, require_leak(plan.farm, plan.recipes[0]))
