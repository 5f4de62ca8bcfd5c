"""`windcast.study`, which is also the command of that name."""

from windcast.api.arguments import (
    FarmLike,
    File,
    OneOrMore,
    Settings,
    Time,
    iso,
    make_request,
    run_scoring_flow,
    texts,
)
from windcast.api.calls import api_call
from windcast.api.results import PartlyFailedError, Result
from windcast.errors import ConfigError
from windcast.findings import as_keys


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
