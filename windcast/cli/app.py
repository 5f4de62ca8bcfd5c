"""Assembles the commands, and turns errors into messages and exit codes."""

import os
import sys

import typer

from windcast import __version__
from windcast.cli import commands, init, sent, serve, status, ui, worker
from windcast.cli.failures import fail
from windcast.errors import InputError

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
for command in (
    commands.demo,
    init.init,
    commands.check,
    commands.weather,
    commands.train,
    commands.forecast,
    sent.sent,
    commands.backtest,
    commands.study,
    commands.audit,
    commands.backfill,
    commands.monitor,
    commands.rollback,
    commands.deploy,
    commands.undeploy,
    worker.worker,
    serve.serve,
    commands.prune,
    status.status,
    ui.ui,
    commands.upgrade,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"windcast {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: bool = typer.Option(False, "--version", callback=_print_version, help="Show the version."),
    profile: worker.Profile = None,
) -> None:
    if profile is not None:
        from windcast.runtime.profiles import prefect_profile

        context.with_resource(prefect_profile(profile))


def run() -> None:
    """Run the command that the process's arguments name, and exit with its code."""
    try:
        app(prog_name="windcast")
    except SystemExit as stop:
        if stop.code == 130:  # after Ctrl-C a fit may still run in a thread, which aborts an orderly exit
            sys.stdout.flush()
            os._exit(130)
        if stop.code == 2 and "--json" in sys.argv:  # the parser has explained itself on stderr
            fail(InputError("The command line is wrong. See --help."))
        raise
    except Exception as error:
        if os.environ.get("WINDCAST_DEBUG"):
            raise
        fail(error)
