"""The commands and their options. Most are a function of the API, whose arguments become the options."""

import inspect
import sys
from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from typing import Any

import typer

from windcast import __version__, api
from windcast.api import Result
from windcast.cli import results, servers
from windcast.cli.options import SHARED, Json, Profile, Text, Texts, argument, option, switch, time
from windcast.cli.output import finish, progress_bars
from windcast.findings import EXIT_DEGRADED

app = typer.Typer(
    help="Wind power forecasts whose backtest score is the score you get live.",
    epilog="Times are ISO, in the farm's zone unless they have an offset. Every command takes `--json`, which"
    " prints one object on stdout. The exit code is 0 on success, and 3 for a result that is degraded, as"
    " by a fallback, stale data or an alarm. Without a result it is 2 for bad input and 1 otherwise. `--out`"
    " writes CSV or Parquet by its ending. In CSV, text that a spreadsheet would run gets an apostrophe in"
    " front.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"windcast {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: bool = typer.Option(False, "--version", callback=_print_version, help="Show the version."),
    profile: Profile = None,
) -> None:
    if profile is not None:
        from windcast.runtime.prefect_server import prefect_profile

        context.with_resource(prefect_profile(profile))


def register(function: Callable[..., Any], run: Callable[..., None], **own: Any) -> None:
    """Adds the command of the name of `function`, which calls `run` with its arguments and `as_json`.

    Each argument becomes the option of its name in `own`, or else in `SHARED`.
    """
    arguments, options = inspect.signature(function).parameters, SHARED | own
    parameters = [each.replace(annotation=options[name]) for name, each in arguments.items() if name != "ask"]
    parameters.append(parameters[0].replace(name="as_json", annotation=Json, default=False))
    # Typer reads a command's options from these.
    run.__signature__, run.__annotations__ = inspect.Signature(parameters), {}  # type: ignore[attr-defined]
    summary = str(run.__doc__ or function.__doc__).partition("\n")[0]
    app.command(function.__name__.lstrip("_"), help=summary)(run)


def command(function: Callable[..., Any], show: Callable[[Any], None], **own: Any) -> None:
    """Adds the command that calls `function`, and prints its result as JSON or through `show`."""

    def run(as_json: bool, **given: Any) -> None:
        try:
            with progress_bars():
                result = function(**given)
            exit_code = EXIT_DEGRADED if result.get("degraded") else 0
        except api.PartlyFailedError as error:
            result, exit_code = error.result, error.exit_code
        finish(result, as_json, partial(results.show_portfolio, show) if "portfolio" in result else show)
        if exit_code:
            raise typer.Exit(exit_code)

    register(function, run, **own)


def _init(as_json: bool, out: Path, force: bool, **options: Any) -> None:
    at_terminal = not as_json and all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))
    force = force or (at_terminal and out.is_file() and typer.confirm(f"Replace {out}?", err=True))
    result = api.init(out=out, force=force, ask=_ask if at_terminal else None, **options)
    finish(result, as_json, results.show_init)


def _ask(question: str, default: str | None) -> str:
    typer.echo(f"\n{question}", err=True)
    return str(typer.prompt("Your answer", default=default, err=True)).strip()


@wraps(api.forecast_farms, assigned=())  # for its arguments
def _forecast(farm_files: list[Path], **options: Any) -> Result:
    """The champion's forecast that is due now, for one farm or several. Exits 3 if it is degraded."""
    if len(farm_files) > 1:
        return api.forecast_farms(farm_files, **options)
    table = api.forecast(farm_files[0], **options)
    return Result(table.attrs, forecast=table.to_dict("records"), out=options["out"])


@wraps(api.scenarios)
def _scenarios(**options: Any) -> Result:
    table = api.scenarios(**options)
    rows = {} if options["out"] else {"scenarios": table.to_dict("records")}
    return Result(table.attrs, count=options["count"], rows=len(table), out=options["out"], **rows)


def _status(as_json: bool, farm_files: Texts) -> None:
    """Say how each farm is doing. Exits 1 if any needs attention."""
    result = api.status(farm_files)
    if as_json:
        finish(result, as_json, results.show_status)
    else:  # the findings are the result here, so they go to stdout
        results.show_status(result)
    raise typer.Exit(int(result.needs_attention))


command(
    api.demo,
    results.show_demo,
    recipe=option(Text, "A recipe, a model or a YAML file. Default: vmd-xgboost."),
    budget=option(Text, "quick (the default), standard or paper."),
)
register(
    api.init,
    _init,
    files=argument(list[str], "FILE...", "Measurements, and weather if there is any."),
    out=option(Path, "The farm file to write."),
    timezone=option(Text, "The farm's zone, such as Europe/Berlin."),
    capacity=option(Text, "Each station's rated power, such as '3600 kW'."),
    power=option(Texts, "The power column; repeat it for one column a station."),
    set=option(Texts, "Set a key, such as measurements.decimal=comma.", "KEY=VALUE"),
    force=switch("--force", "Replace the farm file if it exists."),
    latitude=option(float | None, "Degrees north. Without a weather file, fetch one."),
    longitude=option(float | None, "Degrees east."),
    hub_height=option(float | None, "In metres."),
)
command(
    api.check,
    results.show_check,
    out=option(Path | None, "Write the measurements as read, before cleaning."),
)
command(
    api.weather,
    results.show_weather,
    start=time("--from", "For origins from then. Default: the first measurement."),
    end=time("--to", "For origins up to then, or `now`. Default: now, or the end of old data."),
)
command(
    api.train,
    results.show_train,
    until=time("--until", "Use only what was known by then."),
    promote=option(
        bool | None,
        "Let it replace the champion, or keep it as the challenger. Default: as the farm file says.",
    ),
)
command(
    _forecast,
    results.show_forecast,
    at=time("--at", "Forecast as of then, or `now`. Default: now, or the end of an old export."),
    total=switch("--total", "Add the total of the stations, or of several farms."),
    per=option(Text, "Give the energy in each day, or in each block such as 4h.", "day|4h"),
    version=option(int | None, "Look at this version's forecast, and not the champion's.", "N"),
    deliver=option(
        bool | None,
        "Deliver and record it, or only look. Default: deliver the origin that is due now.",
    ),
)
command(
    _scenarios,
    results.show_scenarios,
    at=time("--at", "As of then, or `now`. Default: now, or the end of an old export."),
    count=option(int, "How many scenarios."),
    total=switch("--total", "Add the total, and the groups of a portfolio."),
)
command(
    api.sent,
    results.show_sent,
    id=argument(Text, "[ID]", "Print this file, exactly as it was sent."),
    day=option(Text, "Only this delivery day.", "DATE"),
    last=option(int, "List this many of the newest."),
    out=option(Path | None, "Write the file of ID here."),
)
command(api.backtest, results.show_scores, recipe=option(Texts, "A recipe, model or YAML file; repeats."))
command(
    api.study,
    results.show_study,
    name=argument(Text, "NAME", "A study or a YAML file. Without one, list them."),
    farm_file=argument(Path | None, "FARM", "The farm file."),
    entrant=option(Texts, "Only this entrant; repeats."),
    recipe=option(Texts, "A further recipe to rank; repeats."),
)
command(
    api.audit,
    results.show_scores,
    start=time("--from", "Fit on data up to here. Default: all but split.test."),
    end=time("--to", "Replay the origins before this. Default: all."),
)
command(
    api.backfill,
    results.show_backfill,
    season=option(Texts, "winter, spring, summer or autumn; repeats."),
    year=option(list[int] | None, "The year in which a season ends; repeats."),
    start=time("--from", "No origin before this."),
    end=time("--to", "Only origins before this."),
    dry_run=switch("--dry-run", "List the partitions, and run none."),
    force=switch("--force", "Also run those that are done."),
)
command(api.monitor, results.show_monitor, at=time("--at", "Judge as of then. Default: now."))
command(
    api.promote,
    results.show_moves,
    to=option(int | None, "This version. Default: the challenger.", "VERSION"),
)
command(
    api.rollback,
    results.show_moves,
    to=option(int | None, "This version. Default: the previous champion.", "VERSION"),
)
command(
    api.deploy,
    results.show_deploy,
    forecasts=option(Path | None, "Keep each farm's newest forecast here, as CSV.", "FOLDER"),
    pool=option(Text, "The work pool. Default: windcast."),
    queue=option(Text, "The pool's work queue."),
    job_variable=option(Texts, "A job variable of the pool; repeats.", "KEY=VALUE"),
    train=option(bool, "Queue a training for a farm that has no champion."),
    image=option(Text, "The image that a Docker or Kubernetes pool starts for each run."),
)
command(
    api.undeploy,
    results.show_undeploy,
    farm_files=argument(list[str], "FARM...", "The farms' files, or names."),
)
app.command()(servers.worker)
app.command()(servers.serve)
command(
    api.prune,
    results.show_prune,
    older_than=option(str, "Unused for this long.", "DURATION"),
    dry_run=switch("--dry-run", "Only count."),
    farm=option(list[Path] | None, "A farm file, for the next two options; repeats.", "FARM"),
    keep_versions=option(int | None, "Remove older model versions, but no champion or rollback.", "N"),
    compact_after=option(Text, "Merge issued forecasts this old by day.", "DURATION"),
)
register(
    api.status, _status, farm_files=argument(Texts, "[FARM...]", "Default: the farms that this home knows.")
)
app.command()(servers.ui)
command(
    api.upgrade,
    results.show_upgrade,
    backed_up=switch("--backed-up", "Take no backup of a database server: you have one."),
)
