"""`windcast.deploy`, which is also the command of that name."""

from pathlib import Path

from windcast.api.arguments import FarmLike, File, OneOrMore, Settings, farms_in, make_request, settings
from windcast.api.calls import api_call
from windcast.api.results import Result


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
