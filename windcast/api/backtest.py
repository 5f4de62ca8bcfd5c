"""`windcast.backtest`, which is also the command of that name."""

from functools import partial
from typing import TYPE_CHECKING

from windcast.api.arguments import (
    FarmLike,
    File,
    OneOrMore,
    Settings,
    Time,
    destination,
    make_request,
    served_flow,
    zoned,
)
from windcast.api.calls import api_call
from windcast.api.portfolios import for_each_farm, scores_of_sums
from windcast.api.results import Result

if TYPE_CHECKING:
    from windcast.flows.request import Request


@api_call()
def backtest(
    farm_file: FarmLike,
    start: Time,
    end: Time,
    refit: str = "never",
    recipe: OneOrMore[File] = None,
    station: OneOrMore[str] = None,
    horizon: str | None = None,
    seed: int | None = None,
    budget: str | None = None,
    set: Settings = None,
    out: File | None = None,
) -> Result:
    """Replay past origins as they would have gone live, and rank recipes against persistence.

    Args:
        farm_file: The YAML file of a farm or a portfolio.
        start: Fit on data up to here. A time without an offset is in the farm's zone.
        end: Replay the origins before this.
        refit: never, weekly, monthly or quarterly.
        recipe: One recipe, model or YAML file, or several. Default: the farm file's.
        horizon: One of the farm file's further `horizons`. Default: the main one.
        station, seed, budget, set: As for `train`.
        out: Also write the table to this .csv or .parquet file.

    Returns:
        `table`, the forecasts beside `actual`, in the farm's `unit`; `scores`, a row a recipe, where `mae`
        and `rmse` are in that unit and `nmae` and `pinball` are shares of capacity; the `verdict`, the
        `report`'s path and `findings`. It is `degraded` if the weather is a reanalysis, a feed was set
        aside, most of a station's scored rows come from a fallback, or nothing could be scored.

    Raises:
        ConfigError: The farm file, a recipe or an argument is wrong.
        DataError: The data is unreadable, implausible or too short.
        WindcastError: A server cannot be reached, or the disk is full.

    Example:
        >>> result = windcast.backtest("farm.yaml", start="2024-02-01", end="2024-02-08", recipe="linear")
        >>> sorted(result.scores["recipe"])
        ['linear', 'persistence']
    """
    from windcast.flows.plan import make_plan
    from windcast.storage.store import Store

    request = make_request(farm_file, recipe, station, horizon, seed, budget, set)
    first, last = zoned(start, request, "--from"), zoned(end, request, "--to")
    out = destination(out, request.farm())

    def run(each: "Request") -> Result:
        plan = make_plan("backtest", each, first, last, refit)
        with served_flow("backtest") as flow:
            return Result(flow(plan), out=None)

    with Store.default().in_use():  # so that no table is pruned before it is written
        return for_each_farm(request, run, partial(scores_of_sums, "backtest", request)).written(out)
