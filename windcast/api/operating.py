"""The functions that keep farms running: their health, champions, schedules and storage."""

from datetime import timedelta
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from windcast._support.plain import plain
from windcast.api.arguments import (
    FarmLike,
    File,
    OneOrMore,
    Settings,
    Time,
    duration,
    farms_in,
    iso,
    make_request,
    own_farm,
    served_flow,
    settings,
    texts,
)
from windcast.api.calls import api_call
from windcast.api.portfolios import for_each_farm
from windcast.api.results import Result
from windcast.errors import ConfigError
from windcast.findings import as_keys, note

if TYPE_CHECKING:
    from windcast.flows.request import Request


@api_call()
def monitor(
    farm_file: FarmLike,
    at: Time | None = None,
    station: OneOrMore[str] = None,
    horizon: str | None = None,
    set: Settings = None,
) -> Result:
    """Score the issued forecasts, look for drift, log both to MLflow, and raise an alarm past the limits.

    For each origin the forecast that was sent last counts, unless its model had seen that origin. Each
    station and horizon has one MLflow run, whose metrics `live/...` grow by a point each time. It
    holds `issued_against_measured.html`, and the tags `windcast.outcome` and `windcast.findings`.

    A limit that is passed, old data and a station without a champion are degraded: the command exits 3. An
    `--at` before the last check adds its point to the charts, and leaves the page, the tags, the alarms and
    the webhook alone.

    Beside the limits under `monitor`, the run has metrics that raise no alarm: `nmae`, `restricted_share` (of
    rows under a declared restriction), `nrmse_mean` and `bias_mean` (of the column `mean`),
    `references/NAME/...`, `challenger/...`, and `fallback/...` for the rows of fallbacks. What a check cannot
    measure, it logs as NaN.

    Args:
        farm_file: The YAML file of a farm or a portfolio.
        at: Judge as of then. Default: now.
        station: One station or several. Default: all.
        horizon: Only this one of the farm file's further `horizons`. Default: the main one and all those.
        set: Dotted keys of the farm file, such as {"monitor.quiet": "1d"}.

    Returns:
        `alarm`, `findings`, and in `stations` each one's `metrics` and `breaches`. `nmae` and `bias` are
        shares of capacity. An alarm is a Prefect event and a result, not an exception. `horizons` has the
        stations of each further horizon, and `references` the scores beside other people's forecasts.
        `challengers` has each one's scores beside the champion's, on the rows that both have, and the
        `result` of a test: better, worse, tie, or untested with under ten origins.

    Raises:
        InputError: No model is registered yet, or the farm file, its data or an argument is wrong.
        WindcastError: A server cannot be reached.

    Example:
        >>> windcast.monitor("farm.yaml", at="2024-02-06").stations[0]["metrics"]["data_age_hours"]
        0.0
    """
    from windcast.data.source_files import source_files
    from windcast.operations.forecasting import parse_moment
    from windcast.operations.records import require_own_name

    request = make_request(farm_file, None, station, horizon, None, None, set)
    moment = iso(parse_moment(iso(at), request.farm()))

    def run(each: "Request") -> Result:
        farm = each.farm()
        source_files(farm.model_copy(update={"weather": None, "references": {}}))
        require_own_name(farm, each.farm_file)
        with served_flow("monitor") as flow:
            return Result(flow(each, moment))

    return for_each_farm(request, run, lambda _: run(request))


@api_call()
def status(farm_files: OneOrMore[FarmLike] = None) -> Result:
    """Say how each farm is doing, and which need attention.

    The command exits 1 if any farm needs attention, which it does if:

    - the forecast that is due now would be degraded, or the last one that was issued was;
    - its farm file, its measurements or MLflow cannot be read, or a station has no readable champion;
    - a station's newest reading is older than `monitor.data_age`, or a weather run is overdue;
    - a station's live nMAE is over 50 %, or an alarm stands, as it does until `monitor` finds the limit kept;
    - a delivery failed, and has not been made good;
    - it is not deployed, and a forecast is overdue: by 15 minutes if it delivers files, else by a day. That
      goes by `schedule.forecast`, and only once the farm has issued one;
    - the last run of one of its schedules failed, or its last scheduled training was degraded;
    - a scheduled run has not ended 15 minutes after its time for a forecast, an hour for monitoring, or 12
      hours for a training.

    It makes the forecast that is due as a look, from the weather that has been fetched so far. Times are UTC,
    and the last forecast is the last that was issued. Data and weather ages are those of the station and
    source that are farthest behind. Live nMAE is that of the model's issued forecasts over `monitor.window`,
    without fallbacks.

    Args:
        farm_files: One farm file or several. Default: those that this home has trained, forecast or deployed.

    Returns:
        `needs_attention`, and in `farms` each one's own, with its `findings`, `reasons`, `champions`,
        `last_training`, `last_forecast`, `data_age_hours`, `weather_age_hours`, `live_nmae`, `alarms`,
        `challengers`, `deployed`, `last_sent`, `delivery` (delivered, failed or missing) and `yesterday`
        (issued less measured energy, in hours times its `unit`).

    Raises:
        WindcastError: The home cannot be read. A farm that cannot is one that needs attention.

    Example:
        >>> windcast.status("farm.yaml").farms[0]["needs_attention"]  # its data is old
        True
    """
    from windcast.operations.status import fleet_status

    return Result(fleet_status(farms_in(farm_files)))


@api_call()
def promote(
    farm_file: FarmLike, to: int | None = None, station: OneOrMore[str] = None, horizon: str | None = None
) -> Result:
    """Make each station's challenger the champion.

    It takes the challengers that were kept on purpose, or if there are none, those that a training refused.
    If one of them does not load or fit the farm file, no alias moves. `rollback` undoes it.

    Args:
        farm_file: The YAML file of a farm or a portfolio.
        to: This version, at one horizon. For several stations it must stem from one training.
        station: One station or several. Default: all.
        horizon: Only this one of the farm file's further `horizons`. Default: all; with `to`, the main one.

    Returns:
        `models`, each with its `name` and the versions that the champion moved `from` and `to`.

    Raises:
        InputError: There is no challenger or no such version, or it cannot serve.

    Example:
        >>> _ = windcast.train("farm.yaml", until="2024-02-08", promote=False)
        >>> windcast.promote("farm.yaml", to=1).models[0]["to"]
        1
    """
    from windcast.operations.by_hand import promote

    return Result(promote(own_farm(farm_file).for_horizon(horizon), texts(station), to))


@api_call()
def rollback(
    farm_file: FarmLike, to: int | None = None, station: OneOrMore[str] = None, horizon: str | None = None
) -> Result:
    """Make each station's previous champion the champion again.

    That is the newest earlier champion that still loads. `--to` takes any version, also one that was refused.
    A version that was rolled back is not promoted again or used as a fallback, until `--to` names it.

    Args:
        farm_file: The farm's YAML file.
        to: This version. For several stations it must stem from one training.
            Default: the previous champion.
        station, horizon: As for `forecast`.

    Returns:
        `models`, each with its `name` and the versions that the champion moved `from` and `to`.

    Raises:
        InputError: There is no such version, or no previous champion.

    Example:
        >>> _ = windcast.train("farm.yaml", until="2024-02-08")
        >>> windcast.rollback("farm.yaml", to=1).models[0]["to"]
        1
    """
    from windcast.config import load_farm
    from windcast.operations.by_hand import roll_back

    return Result(roll_back(own_farm(load_farm(farm_file)).for_horizon(horizon), texts(station), to))


@api_call()
def deploy(
    farm_files: OneOrMore[FarmLike],
    forecasts: File | None = None,
    recipe: File | None = None,
    station: OneOrMore[str] = None,
    seed: int | None = None,
    budget: str | None = None,
    set: Settings = None,
    profile: str | None = None,
    pool: str | None = None,
    queue: str | None = None,
    job_variable: Settings = None,
    train: bool = True,
    image: str | None = None,
) -> Result:
    """Schedule retraining, forecasts and monitoring in Prefect, and offer backfills in its UI.

    A farm gets the deployments `windcast-retrain`, `windcast-forecast`, `windcast-monitor` and
    `windcast-backfill`, and `windcast-forecast/FARM.HORIZON` for each further horizon. They name the
    installed package and the farm file's absolute path or URL, so they need no git. `--recipe`,
    `--budget`, `--seed`, `--station` and `--set` are kept with them. The zone, capacity, sources and
    forecast can be set in the farm file alone.

    Each call sets pool, queue and job variables anew, and removes the schedules and horizons that are gone.
    Prefect shows job variables, so keep secrets in the worker's environment.

    A pool of any other type than `process` needs `--image`. Its containers are then given this command's
    `WINDCAST_STORE`, `WINDCAST_ARTIFACTS`, `WINDCAST_MLFLOW_URL`, `MLFLOW_TRACKING_URI`,
    `MLFLOW_TRACKING_USERNAME` and `AWS_ENDPOINT_URL`, unless `--job-variable env.NAME=VALUE` replaces one.

    Forecasts go to the work queue `QUEUE-forecasts` and monitoring to `QUEUE-monitoring`, so that neither
    waits for a training. Without `--queue`, QUEUE is `default`.

    Args:
        farm_files: One farm file or several. All are checked before any is deployed.
        forecasts: Keep each farm's newest forecast in this folder, as CSV.
        recipe, station, seed, budget, set: As for `train`.
        profile: Use the server of this Prefect profile.
        pool: The work pool. Default: windcast. One that is missing is created, of the type process.
        queue: The pool's work queue for trainings and backfills. Default: its default queue.
        job_variable: The pool's job variables, as {"env.TZ": "UTC"} or "env.TZ=UTC".
        train: Queue a training for each farm that has no champion.
        image: The image that a Docker or Kubernetes pool starts for each run.

    Returns:
        `deployments`, each with its `name`, `id`, `cron` and `timezone`. They run while a worker does.
        `trainings` has the `farm` and `flow_run_id` of each training that waits for a worker.

    Raises:
        ConfigError: A farm file, the recipe or an argument is wrong, two farms share a name or an output, or
            something would be lost with a container.
        WindcastError: Prefect cannot be reached.

    Example:
        >>> windcast.deploy("farm.yaml").deployments[0]["name"]
        'windcast-retrain/my-farm'
    """
    from windcast.runtime.prefect_server import prefect_api, prefect_profile

    with prefect_profile(profile):
        from windcast.flows import deployments

        requests = [make_request(f, recipe, station, None, seed, budget, set) for f in farms_in(farm_files)]
        folder = Path(forecasts).expanduser().absolute() if forecasts else None
        plans = deployments.plan_deployments(requests, folder)
        target = deployments.Target(pool, queue, settings(job_variable), image)
        with prefect_api():
            return Result(deployments.deploy(plans, folder, target, train), image=target.image)


@api_call()
def undeploy(farm_files: OneOrMore[FarmLike], profile: str | None = None) -> Result:
    """Remove farms' deployments and automations from Prefect. Their models and forecasts stay.

    Args:
        farm_files: One farm file or several. For a farm whose file is gone, its name.
        profile: As for `deploy`.

    Returns:
        The names of the `deployments` and `automations` that were removed, and `findings`.

    Raises:
        ConfigError: A farm file is wrong, or neither a file nor a deployed farm has that name.
        WindcastError: Prefect cannot be reached.

    Example:
        >>> _ = windcast.deploy("farm.yaml")
        >>> len(windcast.undeploy("farm.yaml").deployments)
        4
    """
    from windcast.runtime.prefect_server import prefect_api, prefect_profile

    with prefect_profile(profile), prefect_api(module := "windcast.flows.deployments"):
        return Result(import_module(module).undeploy(farms_in(farm_files)))


@api_call()
def prune(
    older_than: "str | timedelta" = "30d",
    dry_run: bool = False,
    farm: OneOrMore[FarmLike] = None,
    keep_versions: int | None = None,
    compact_after: "str | timedelta | None" = None,
) -> Result:
    """Remove old cached outputs from the store. Champions, runs and issued forecasts stay.

    It also removes what killed runs left. Decomposed windows, and everything behind a URL, go by when they
    were written. What a running training, backtest or backfill has used stays. Behind a URL that cannot be
    told, so there nothing is removed while one is going.

    `--keep-versions` spares every version with an alias, the previous champion, the one that `rollback` would
    take, one not yet judged, and all runs. `--compact-after` keeps every row with its values and time of
    issue: the files `issued/v1/FARM/MONTH/ORIGIN-DIGEST.parquet` of a UTC day become
    `day-DATE-DIGEST.parquet` in the same folder, with the former name in the column `file`. Both are safe
    beside a forecast, and a second call finishes one that was killed.

    Args:
        older_than: Unused for this long, such as "12h".
        dry_run: Only count.
        farm: The farm files to which the next two apply. Each defaults to its key under `retention`.
        keep_versions: Remove each model's versions but for this many of the newest, those with an alias,
            and the one that `rollback` would take.
        compact_after: Merge the issued forecasts of each day that ended this long ago into one file.

    Returns:
        How many cached items were `removed`, and their `bytes`. With farms, also `merged_files` and
        `removed_versions`.

    Raises:
        ConfigError: A duration is wrong, or a farm has nothing to do, or the two above have no farm.

    Example:
        >>> windcast.prune(older_than="90d").removed
        0
    """
    from collections import Counter

    from filelock import Timeout

    from windcast.operations.records import with_members
    from windcast.operations.retention import tidy
    from windcast.storage import pruning
    from windcast.storage.home import safe_name
    from windcast.storage.store import Store

    age, asked = duration(older_than, "--older-than"), []
    settled = None if compact_after is None else duration(compact_after, "--compact-after")
    for each in map(own_farm, with_members(farms_in(farm))):
        versions = each.retention.versions if keep_versions is None else keep_versions
        after = each.retention.compact_after if settled is None else settled
        if versions is None and after is None:
            raise ConfigError(f"{each.name} has no `retention`, so give --keep-versions or --compact-after.")
        asked.append((each, versions, after))
    if not asked and (keep_versions, settled) != (None, None):
        raise ConfigError("--keep-versions and --compact-after need --farm.")
    store, findings, tidied = Store.default(), [], Counter[str]()
    for each, versions, after in asked:
        try:
            with store.lock(f"farms/{safe_name(each.name)}").acquire(blocking=False):
                tidied.update(tidy(each, versions, after, dry_run))
        except Timeout:  # a training may promote an old version again
            tidied.update(tidy(each, None, after, dry_run))
            findings.append(note("in_use", "Another run of it is going, so its versions stay.", each.name))
    if pruning.running_since(store):
        findings.append(note("in_use", "A run is going, so the outputs that it may need stay."))
    sizes = pruning.prune(store, age, dry_run)
    return Result(removed=len(sizes), bytes=sum(sizes), dry_run=dry_run, **tidied, **as_keys(findings))


@api_call()
def upgrade(backed_up: bool = False) -> Result:
    """Back up MLflow's database, then bring its schema up to that of the installed MLflow.

    The backup goes to `mlflow/backups/` in the home. A SQLite file is copied, and stays unchanged if the
    upgrade fails. PostgreSQL is saved by `pg_dump`, which must be on the PATH; restore it with `pg_restore`.
    Back up any other database yourself, and pass `--backed-up`.

    Args:
        backed_up: You have a backup of a database other than SQLite, so take none.

    Returns:
        Whether it was `upgraded`, its `schema` now, and the path of the `backup`.

    Raises:
        WindcastError: The database is missing, is newer than MLflow, or cannot be backed up or upgraded.

    Example:
        >>> windcast.upgrade().upgraded
        False
    """
    from windcast.tracking import client, schema

    uri = client.tracking_uri()
    if database := client.sqlite_file(uri):
        client.require_made(database)
    elif not uri.startswith(client.DATABASES):
        raise ConfigError("Stop the MLflow server, and set MLFLOW_TRACKING_URI to its database for this.")
    client.require_reachable(uri)
    return Result(plain(schema.upgrade(client.with_timeouts(uri), backed_up)), **as_keys([]))
