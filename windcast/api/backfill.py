"""`windcast.backfill`, which is also the command of that name."""

from functools import partial
from pathlib import Path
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
    texts,
    zoned,
)
from windcast.api.calls import api_call
from windcast.api.portfolios import for_each_farm, scores_of_sums
from windcast.api.results import PartlyFailedError, Result
from windcast.errors import ConfigError, TooLittleDataError
from windcast.findings import as_keys, findings_in

if TYPE_CHECKING:
    from windcast.flows.request import Request


@api_call()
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
        farm_file: The YAML file of a farm or a portfolio.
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
    from windcast.flows.partitions import season_names

    request = make_request(farm_file, recipe, station, horizon, seed, budget, set)
    farm = request.farm()
    out = destination(out, farm)
    if not all(each.isdecimal() for each in texts(year)):
        raise ConfigError(f"--year: {year!r} is not a year. Write it like 2024.")
    seasons, years = season_names(texts(season)), list(map(int, texts(year)))
    period = zoned(start, request, "--from"), zoned(end, request, "--to")
    own_out = None if farm.members else out
    run = partial(
        _backfill, period=period, seasons=seasons, years=years, force=force, dry_run=dry_run, out=own_out
    )
    return for_each_farm(request, run, partial(_backfill_sums, request, out), runs_flows=not dry_run)


def _backfill(
    request: "Request",
    period: tuple[str | None, str | None],
    seasons: list[str],
    years: list[int],
    force: bool,
    dry_run: bool,
    out: Path | None,
) -> Result:
    from windcast.flows import partitions as parts
    from windcast.flows.plan import make_plan

    plan = make_plan("backfill", request, *period)
    if dry_run:
        return Result(parts.summary(plan, parts.plan_partitions(plan, seasons, years, force), dry_run))
    with served_flow("backfill") as flow:
        import pandas as pd

        from windcast.flows.backfill import PartitionsFailed
        from windcast.tracking.registry import Registry

        try:
            result = Result(flow(request, seasons, years, *period, force), out=None)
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


def _backfill_sums(request: "Request", out: Path | None, farms: list[Result]) -> Result:
    """Scores a portfolio's sums in each season that all its stations have finished."""
    import pandas as pd

    from windcast.evaluation.comparison import BASELINE

    if farms[0].dry_run:
        return Result()
    partitions = pd.DataFrame(
        dict(each, farm=own.farm, findings=own.findings) for own in farms for each in own.partitions
    )
    stations, seasons = partitions.groupby(["farm", "station"]).ngroups, []
    for (season, year), rows in partitions.dropna(subset="run_id").groupby(["season", "year"], sort=False):
        if len(rows) == stations:
            evaluations = rows.drop_duplicates("evaluation").to_dict("records")
            tags = {"windcast.season": season, "windcast.year": str(year)}
            seasons.append(
                Result(scores_of_sums("backfill", request, evaluations, tags), season=season, year=year)
            )
    if not seasons:
        raise TooLittleDataError("No season has forecasts of every farm, so the total cannot be scored.")
    result = Result(as_keys(each for own in seasons for each in findings_in(own)), seasons=seasons)
    table = pd.concat([each.table for each in seasons], ignore_index=True)
    result.table = result.described(table[(table["recipe"] != BASELINE) | (table["recipe"].nunique() == 1)])
    return result.written(out)
