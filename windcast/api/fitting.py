"""The functions that fit models and score them: `train`, `demo`, `backtest`, `study` and `backfill`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from windcast.api.arguments import (
    FarmLike,
    File,
    OneOrMore,
    Settings,
    Time,
    destination_for,
    iso,
    make_request,
    run_scoring_flow,
    served_flow,
    settings,
    texts,
    zoned,
)
from windcast.api.calls import api_call
from windcast.api.forecasting import forecast
from windcast.api.portfolios import for_each_farm, scores_of_sums
from windcast.api.results import PartlyFailedError, Result
from windcast.errors import ConfigError, DataError, TooLittleDataError
from windcast.findings import as_keys, at_horizon, findings_in

if TYPE_CHECKING:
    from windcast.flows.request import Request

_FARM_KEYS: dict[str, Any] = {
    "name": "simulated-demo",
    "recipe": "vmd-xgboost",
    "weather.delay": "5h",
    "forecast": {"step": "1h", "at": "00:00", "covers": "tomorrow"},  # a gate that has passed at any hour
    "deliver": [{"to": "out/{farm}_{day}.csv", "unit": "kWh"}],
}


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
    from windcast.flows.plan import make_plan
    from windcast.tracking.runs import failure_recorded

    changes = settings(set) | ({} if promote is None else {"promote": promote})
    request = make_request(farm_file, recipe, station, horizon, seed, budget, changes)
    cut_off = zoned(until, request, "--until")

    def run(own: "Request") -> Result:
        with failure_recorded(own.farm(), DataError):  # a mistyped argument is no training
            plans = [make_plan("train", each, until=cut_off) for each in own.each_horizon()]
        with served_flow("train") as flow:
            main, *others = [Result(flow(plan)) for plan in plans]
        findings = findings_in(main)
        for other in others:
            # What it shares with the main horizon is about the data, but each has its own champions.
            new = [each for each in findings_in(other) if each not in findings or each.kind == "no_champion"]
            findings += [at_horizon(each, other.horizon) for each in new]
        return Result(main, horizons=others, **as_keys(findings))

    return for_each_farm(request, run, partial(scores_of_sums, "train", request))


@api_call()
def demo(
    recipe: File | None = None,
    station: OneOrMore[str] = None,
    seed: int | None = None,
    budget: str | None = None,
    set: Settings = None,
) -> Result:
    """The whole job on a simulated farm: train, register, forecast and deliver.

    The farm has two turbines whose data ends now, and weather runs that arrive five hours late. It is
    forecast from last midnight for tomorrow, when one turbine has an announced outage. Its files go to
    `demo/` in the home.

    Args:
        recipe, station, seed, budget, set: As for `train`. The defaults are vmd-xgboost and quick.

    Returns:
        What `train` does, with the paths of the simulated `farm_file` and of its next day's `forecast`, and
        in `next_day` what `windcast forecast --json` gives.

    Raises:
        ConfigError: An argument is wrong.
        WindcastError: A server cannot be reached, or the disk is full.

    Example:
        >>> result = windcast.demo(recipe="linear")
        >>> result.forecast.name, len(result.next_day["delivered"])
        ('forecast.csv', 1)
        >>> [row["station"] for row in result.next_day["forecast"] if row["q90"] == 0]  # the outage
        ['T2', 'T2', 'T2', 'T2', 'T2', 'T2', 'T2', 'T2']
    """
    from windcast.data.simulation import WORKING_ZONE, simulate_working_farm
    from windcast.flows.plan import make_plan
    from windcast.storage.home import home

    folder, simulated = home() / "demo", simulate_working_farm()
    farm_file = simulated.write(folder, "csv", timezone=WORKING_ZONE, **_FARM_KEYS)
    request = make_request(farm_file, recipe, station, None, seed, budget or "quick", set)
    gate = simulated.end.tz_convert(WORKING_ZONE).normalize()
    plan = make_plan("train", request, until=gate.isoformat())
    with served_flow("train") as flow:
        trained = flow(plan)
    table = forecast(plan.farm, gate, station=request.stations, out=folder / "forecast.csv", deliver=True)
    found = as_keys(findings_in(trained) + findings_in(table.attrs))
    next_day = table.attrs | {"forecast": table.to_dict("records")}
    return Result(trained | found, farm_file=farm_file, forecast=folder / "forecast.csv", next_day=next_day)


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
    out = destination_for(out, request)

    def run(each: "Request") -> Result:
        plan = make_plan("backtest", each, first, last, refit)
        with served_flow("backtest") as flow:
            return Result(flow(plan), out=None)

    with Store.default().in_use():  # so that no table is pruned before it is written
        return for_each_farm(request, run, partial(scores_of_sums, "backtest", request)).written(out)


@api_call()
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
        from windcast.config.recipe import load_study, study_names

        studies = map(load_study, texts(name) or study_names())
        about = [{"name": s.name, "description": s.description, "entrants": s.entrant_names} for s in studies]
        return Result(studies=about, **as_keys([]))
    if name is None or farm_file is None or start is None or end is None:
        raise ConfigError("To run a study, write: windcast study NAME FARM --from TIME --to TIME.")
    from windcast.flows.plan import plan_study

    request = make_request(farm_file, recipe, station, horizon, seed, budget, set)
    result = run_scoring_flow(
        "study", out, *plan_study(request, str(name), texts(entrant), iso(start), iso(end), refit)
    )
    if result.failed:
        raise PartlyFailedError(
            "\n".join(f"{f['entrant']} failed: {f['error']}" for f in result.failed), result
        )
    return result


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
    import pandas as pd

    from windcast.flows import partitions as parts
    from windcast.flows.plan import make_plan
    from windcast.tracking.registry import Registry

    request = make_request(farm_file, recipe, station, horizon, seed, budget, set)
    out = destination_for(out, request)
    if not all(each.isdecimal() for each in texts(year)):
        raise ConfigError(f"--year: {year!r} is not a year. Write it like 2024.")
    seasons, years = parts.season_names(texts(season)), list(map(int, texts(year)))
    period = zoned(start, request, "--from"), zoned(end, request, "--to")

    def run(own: "Request") -> Result:
        plan = make_plan("backfill", own, *period)
        if dry_run:
            return Result(parts.summary(plan, parts.plan_partitions(plan, seasons, years, force), dry_run))
        with served_flow("backfill") as flow:
            from windcast.flows.backfill import PartitionsFailed

            try:
                result = Result(flow(own, seasons, years, *period, force), out=None)
            except PartitionsFailed as failure:
                result = Result(failure.result, error=str(failure), out=None)
        runs = [each["run_id"] for each in result.partitions if each["status"] in (parts.DONE, parts.SKIPPED)]
        if out and runs and own is request:  # a portfolio's table is that of its sums
            table = pd.concat(map(Registry().forecasts_of, runs), ignore_index=True)
            result.table = result.described(table[table["recipe"] == result.recipe])
            result.written(out)
        if "error" in result:
            raise PartlyFailedError(result.error, result)
        return result

    return for_each_farm(request, run, partial(_backfill_sums, request, out), runs_flows=not dry_run)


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
