"""`windcast.train`, which is also the command of that name."""

from functools import partial
from typing import TYPE_CHECKING

from windcast.api.arguments import (
    FarmLike,
    File,
    OneOrMore,
    Settings,
    Time,
    make_request,
    served_flow,
    settings,
    zoned,
)
from windcast.api.calls import api_call
from windcast.api.portfolios import for_each_farm, scores_of_sums
from windcast.api.results import Result
from windcast.findings import as_keys, at_horizon, findings_in

if TYPE_CHECKING:
    from windcast.flows.request import Request


@api_call()
def train(
    farm_file: FarmLike,
    until: Time | None = None,
    recipe: File | None = None,
    station: OneOrMore[str] = None,
    horizon: str | None = None,
    seed: int | None = None,
    budget: str | None = None,
    set: Settings = None,
    promote: bool | None = None,
) -> Result:
    """Validate, preprocess, decompose, tune, train, evaluate and register.

    Each station and horizon is one registered model, `FARM.STATION` or `FARM.STATION.HORIZON`. A name with
    other characters than letters, digits, `-` and `_` is shortened to those and given a digest. A new version
    gets the alias `champion` if it is promoted. If it is refused it gets `challenger`, unless one that
    `--no-promote` kept has that. The run's `promotion.json` has the evidence, and the version's tag
    `windcast.reason` the sentence. The contest has these exceptions:

    - With fewer than 30 rows in common, as with `--until` far in the past, the champion stays.
    - A version is held back if `--set` makes the zone, capacity, sources or forecast differ from the
      farm file's, or if the weather is a reanalysis. Only `promote --to` promotes it. With `--recipe`,
      `--budget`, `--seed`, `--until` or keys of the recipe it competes as usual.
    - Coming within 5 % of persistence is enough if the champion is unusable or outdated. It is unusable if it
      is broken, or if the step, the horizon (with `covers`, its first gate), a zone, the stamps or an input's
      column have changed. It is outdated if a delay, the capacity or the choice of inputs has changed, if it
      sets today's feed aside, or if it was fitted on a reanalysis or stored in format 1 or 2.
    - With under five days to score, the newest fit is promoted, unless the champion is a mature model.
    - The same fit again makes no new version, and moves no alias.

    The result is degraded if a station is left without a champion that fits the farm file. A name that
    another farm file uses for other measurements is refused.

    Args:
        farm_file: The YAML file of a farm or a portfolio.
        until: Use only what was known by then. A time without an offset is in the farm's zone.
        recipe: A recipe, a model or a YAML file. Default: the farm file's, or auto.
        station: One station or several. Default: all.
        horizon: Only this one of the farm file's further `horizons`. Default: the main one and all those.
        seed: The seed of every random choice. Default: 0.
        budget: quick, standard (the default) or paper.
        set: Dotted keys of the recipe or farm file, as {"model.hidden": 64} or "model.hidden=64".
        promote: False keeps each new version as the challenger. Default: the farm file's `promote`.

    Returns:
        `models` (each station's version, and whether it is the champion), the `report`'s path, `findings`,
        and the held-out `table` and `scores`, in the farm's `unit`. `horizons` has one such result for each
        further horizon, whose findings are also among the main one's.

    Raises:
        ConfigError: The farm file, the recipe or an argument is wrong.
        DataError: The data is unreadable, implausible or too short.
        WindcastError: A server cannot be reached, or the disk is full.

    Example:
        >>> result = windcast.train("farm.yaml", until="2024-02-01", recipe="linear", budget="quick")
        >>> [model["champion"] for model in result.models]
        [True]
    """
    changes = settings(set) | ({} if promote is None else {"promote": promote})
    request = make_request(farm_file, recipe, station, horizon, seed, budget, changes)
    run = partial(_train, until=zoned(until, request, "--until"))
    return for_each_farm(request, run, partial(scores_of_sums, "train", request))


def _train(request: "Request", until: str | None) -> Result:
    from windcast.errors import DataError
    from windcast.flows.plan import make_plan
    from windcast.tracking.runs import failure_recorded

    with failure_recorded(request.farm(), DataError):  # a mistyped argument is no training
        plans = [make_plan("train", each, until=until) for each in request.each_horizon()]
    with served_flow("train") as flow:
        main, *others = [Result(flow(plan)) for plan in plans]
    findings = findings_in(main)
    for other in others:
        # What it shares with the main horizon is about the data, but each has its own champions.
        own = [each for each in findings_in(other) if each not in findings or each.kind == "no_champion"]
        findings += [at_horizon(each, other.horizon) for each in own]
    return Result(main, horizons=others, **as_keys(findings))
