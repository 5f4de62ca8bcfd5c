"""Makes commands of the API's functions: the arguments become options, and the result is printed."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import typer

from windcast import api
from windcast.cli import summaries
from windcast.cli.options import SHARED, Json, Text, Texts, argument, option, time
from windcast.cli.output import finish, progress_bars
from windcast.cli.worker import Profile
from windcast.findings import EXIT_DEGRADED


def command(function: Callable[..., Any], show: Callable[[Any], None], **own: Any) -> Callable[..., None]:
    """The command that calls `function`, and prints its result as JSON or through `show`.

    Each argument becomes the option of its name in `own`, or else in `SHARED`.
    """

    def run(**given: Any) -> None:
        as_json = given.pop("as_json")
        try:
            with progress_bars():
                result = function(**given)
            exit_code = EXIT_DEGRADED if result.get("degraded") else 0
        except api.PartlyFailedError as error:
            result, exit_code = error.result, 1
        finish(result, as_json, show)
        if exit_code:
            raise typer.Exit(exit_code)

    arguments, options = inspect.signature(function).parameters, SHARED | own
    parameters = [parameter.replace(annotation=options[name]) for name, parameter in arguments.items()]
    parameters.append(parameters[0].replace(name="as_json", annotation=Json, default=False))
    # Typer reads a command's name, help and options from these.
    run.__name__ = function.__name__.lstrip("_")
    run.__doc__ = (function.__doc__ or "").partition("\n")[0]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return run


@wraps(api.forecast_farms, assigned=())  # for its arguments
def _forecast(farm_files: list[Path], **options: Any) -> api.Result:
    """The champion's forecast that is due now, for one farm or several. Exits 3 if it is degraded."""
    if len(farm_files) > 1:
        return api.forecast_farms(farm_files, **options)
    table = api.forecast(farm_files[0], **options)
    return api.Result(table.attrs, forecast=table.to_dict("records"), out=options["out"])


demo = command(
    api.demo,
    summaries.show_demo,
    recipe=option(Text, "A recipe, a model or a YAML file. Default: vmd-xgboost."),
    budget=option(Text, "quick (the default), standard or paper."),
)
check = command(
    api.check,
    summaries.show_check,
    out=option(Path | None, "Write the measurements as read, before cleaning."),
)
weather = command(
    api.weather,
    summaries.show_weather,
    start=time("--from", "For origins from then. Default: the first measurement."),
    end=time("--to", "For origins up to then, or `now`. Default: now, or the end of old data."),
)
train = command(api.train, summaries.show_train, until=time("--until", "Use only what was known by then."))
forecast = command(
    _forecast,
    summaries.show_forecast,
    at=time("--at", "Forecast as of then, or `now`. Default: now, or the end of an old export."),
    total=option(bool, "Add the total of the stations.", "--total"),
    deliver=option(
        bool | None,
        "Deliver and record it, or only look. Default: deliver the origin that is due now.",
        "--deliver/--no-deliver",
    ),
)
backtest = command(
    api.backtest, summaries.show_scores, recipe=option(Texts, "A recipe, model or YAML file; repeats.")
)
study = command(
    api.study,
    summaries.show_study,
    name=argument(Text, "NAME", "A study or a YAML file. Without one, list them."),
    farm_file=argument(Path | None, "FARM", "The farm file."),
    entrant=option(Texts, "Only this entrant; repeats."),
    recipe=option(Texts, "A further recipe to rank; repeats."),
)
audit = command(
    api.audit,
    summaries.show_scores,
    start=time("--from", "Fit on data up to here. Default: all but split.test."),
    end=time("--to", "Replay the origins before this. Default: all."),
)
backfill = command(
    api.backfill,
    summaries.show_backfill,
    season=option(Texts, "winter, spring, summer or autumn; repeats."),
    year=option(list[int] | None, "The year in which a season ends; repeats."),
    start=time("--from", "No origin before this."),
    end=time("--to", "Only origins before this."),
    dry_run=option(bool, "List the partitions, and run none.", "--dry-run"),
    force=option(bool, "Also run those that are done.", "--force"),
)
monitor = command(api.monitor, summaries.show_monitor, at=time("--at", "Judge as of then. Default: now."))
rollback = command(
    api.rollback,
    summaries.show_rollback,
    to=option(int | None, "This version. Default: the previous champion.", metavar="VERSION"),
)
deploy = command(
    api.deploy,
    summaries.show_deploy,
    forecasts=option(Path | None, "Keep each farm's newest forecast here, as CSV.", metavar="FOLDER"),
    profile=Profile,
    pool=option(Text, "The work pool. Default: windcast."),
    queue=option(Text, "The pool's work queue."),
    job_variable=option(Texts, "A job variable of the pool; repeats.", metavar="KEY=VALUE"),
    train=option(bool, "Queue a training for a farm that has no champion."),
)
undeploy = command(
    api.undeploy,
    summaries.show_undeploy,
    farm_files=argument(list[str], "FARM...", "The farms' files, or names."),
    profile=Profile,
)
prune = command(
    api.prune,
    summaries.show_prune,
    older_than=option(str, "Unused for this long.", metavar="DURATION"),
    dry_run=option(bool, "Only count.", "--dry-run"),
    farm=option(list[Path] | None, "A farm file, for the next two options; repeats.", metavar="FARM"),
    keep_versions=option(
        int | None, "Remove older model versions, but no champion or rollback.", metavar="N"
    ),
    compact_after=option(Text, "Merge issued forecasts this old by day.", metavar="DURATION"),
)
upgrade = command(
    api.upgrade,
    summaries.show_upgrade,
    backed_up=option(bool, "Take no backup of a database server: you have one.", "--backed-up"),
)
