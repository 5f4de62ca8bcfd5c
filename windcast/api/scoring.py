"""Functions that replay the past and score it. None moves a champion."""

from typing import TYPE_CHECKING, Any

from windcast.api.arguments import (
    FarmLike,
    File,
    OneOrMore,
    Settings,
    Time,
    destination,
    iso,
    make_request,
    served_flow,
    texts,
)
from windcast.api.guest import as_guest
from windcast.api.results import PartlyFailedError, Result
from windcast.errors import ConfigError
from windcast.findings import as_keys

if TYPE_CHECKING:
    from windcast.flows.plan import Plan


@as_guest()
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
        farm_file: The farm's YAML file.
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

    request = make_request(farm_file, recipe, station, horizon, seed, budget, set)
    return _scored("backtest", out, make_plan("backtest", request, iso(start), iso(end), refit))


@as_guest()
def study(
    name: File | None = None,
    farm_file: FarmLike | None = None,
    start: Time | None = None,
    end: Time | None = None,
    refit: str = "never",
    entrant: OneOrMore[str] = None,
    recipe: OneOrMore[File] = None,
    station: OneOrMore[str] = None,
    horizon: str | None = None,
    seed: int | None = None,
    budget: str | None = None,
    set: Settings = None,
    out: File | None = None,
) -> Result:
    """Run a paper's comparison, ablation or sensitivity study on a farm, or list the studies.

    Entrants keep the system's cleaning, inputs and training length unless they differ in just that.
    Persistence always has the default cleaning. The MLflow runs carry the tag `windcast.study`.

    `--set` reaches the entrants that have the key: `tuning.trials=4` starts no search where there was none,
    and `model.heads=2` leaves XGBoost alone. A failing entrant is tried once more, and then left out;
    the others are ranked, and the command exits 1.

    Args:
        name: A study, or a YAML file that holds one.
        farm_file: The farm's YAML file. Without it, `start` and `end`, the studies are only listed.
        entrant: Only this entrant, or these.
        recipe: A further recipe to rank, or several.
        start, end, refit, station, horizon, seed, budget, set, out: As for `backtest`.

    Returns:
        What `backtest` does. A listing has `studies`, each with its name, description and entrants.

    Raises:
        PartlyFailedError: Some entrants failed. Its `result` ranks the others, and names those in `failed`.
        ConfigError, DataError, WindcastError: As for `backtest`.

    Example:
        >>> sorted(windcast.study().studies[0])
        ['description', 'entrants', 'name']
        >>> result = windcast.study("bo-lstm", "farm.yaml", "2024-02-01", "2024-02-08", entrant="arimax",
        ...                         budget="quick")
        >>> sorted(result.scores["recipe"])
        ['arimax', 'persistence']
    """
    if farm_file is None and start is None and end is None:
        from windcast.config.study import load_study, study_names

        studies = map(load_study, texts(name) or study_names())
        about = [{"name": s.name, "description": s.description, "entrants": s.entrant_names} for s in studies]
        return Result(studies=about, **as_keys([]))
    if name is None or farm_file is None or start is None or end is None:
        raise ConfigError("To run a study, write: windcast study NAME FARM --from TIME --to TIME.")
    from windcast.flows.plan import plan_study

    request = make_request(farm_file, recipe, station, horizon, seed, budget, set)
    result = _scored(
        "study", out, *plan_study(request, str(name), texts(entrant), iso(start), iso(end), refit)
    )
    if result.failed:
        raise PartlyFailedError(
            "\n".join(f"{f['entrant']} failed: {f['error']}" for f in result.failed), result
        )
    return result


@as_guest()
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
    return _scored("audit", out, plan, require_leak(plan.farm, plan.recipes[0]))


@as_guest()
def backfill(
    farm_file: FarmLike,
    season: OneOrMore[str] = None,
    year: OneOrMore[int] = None,
    start: Time | None = None,
    end: Time | None = None,
    dry_run: bool = False,
    force: bool = False,
    recipe: File | None = None,
    station: OneOrMore[str] = None,
    horizon: str | None = None,
    seed: int | None = None,
    budget: str | None = None,
    set: Settings = None,
    out: File | None = None,
) -> Result:
    """Retrain and forecast past periods: one MLflow run a station and season. No champion moves.

    A season that spans New Year counts to the year it ends in. Each run has the tags
    `windcast.kind=backfill`, `windcast.station`, `windcast.season` and `windcast.year`. A partition's status
    is one of:

    - `done`, or `pending` in a dry run.
    - `skipped`: a finished run has the same settings, data and version of windcast. Rows appended after the
      period are no change. If that run was degraded, so is the backfill.
    - `too_little_data`: too little came before it, or nothing was measured in it. The command exits 2 if all
      are.
    - `failed`: the others still run, and the command exits 1.

    Args:
        farm_file: The farm's YAML file.
        season: winter, spring, summer or autumn, or several. Default: all.
        year: The year in which a season ends, or several. Default: all.
        start: No origin before this.
        end: Only origins before this.
        dry_run: List the partitions, and run none.
        force: Also run those that are done.
        recipe, station, horizon, seed, budget, set, out: As for `backtest`, with one recipe.

    Returns:
        `partitions`, each with its status, run and `pinball` (a share of capacity), and their `counts` by
        status. With `out`, `table` holds the forecasts of all finished partitions, in the farm's unit.

    Raises:
        PartlyFailedError: Some partitions failed. Its `result` has them all.
        TooLittleDataError: No partition has enough history.
        ConfigError, DataError, WindcastError: As for `backtest`.

    Example:
        >>> windcast.backfill("farm.yaml", season="winter", year=2024, start="2024-02-01").counts
        {'done': 1}
    """
    from windcast.flows import partitions as parts
    from windcast.flows.plan import make_plan

    request = make_request(farm_file, recipe, station, horizon, seed, budget, set)
    plan = make_plan("backfill", request, iso(start), iso(end))
    out = destination(out, plan.farm)
    if not all(each.isdecimal() for each in texts(year)):
        raise ConfigError(f"--year: {year!r} is not a year. Write it like 2024.")
    seasons, years = parts.season_names(texts(season)), list(map(int, texts(year)))
    if dry_run:
        return Result(parts.summary(plan, parts.plan_partitions(plan, seasons, years, force), dry_run))
    with served_flow("backfill") as flow:
        import pandas as pd

        from windcast.flows.backfill import PartitionsFailed
        from windcast.tracking.registry import Registry

        try:
            result = Result(flow(request, seasons, years, iso(start), iso(end), force), out=None)
        except PartitionsFailed as failure:
            result = Result(failure.result, error=str(failure), out=None)
    runs = [each["run_id"] for each in result.partitions if each["status"] in (parts.DONE, parts.SKIPPED)]
    if out and runs:
        table = pd.concat(map(Registry().forecasts_of, runs), ignore_index=True)
        result.table = result.described(table[table["recipe"] == result.recipe])
        result.written(out)
    if "error" in result:
        raise PartlyFailedError(result.error, result)
    return result


def _scored(name: str, out: File | None, plan: "Plan", *arguments: Any) -> Result:
    """Run the flow of that name. Its table is kept from pruning until `out` is written."""
    from windcast.storage.store import Store

    out = destination(out, plan.farm)
    with Store.default().in_use(), served_flow(name) as flow:
        return Result(flow(plan, *arguments)).written(out)
