"""Assembles the commands, and turns errors into messages and exit codes."""

import os
import sys

import typer

from windcast import __version__
from windcast.cli import (
    audit,
    backfill,
    backtest,
    check,
    demo,
    deploy,
    forecast,
    init,
    monitor,
    prune,
    rollback,
    serve,
    study,
    train,
    ui,
    worker,
)
from windcast.cli.failures import describe
from windcast.cli.output import fail
from windcast.errors import InputError

app = typer.Typer(
    help="Wind power forecasts whose backtest score is the score you get live.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo.demo,
    init.init,
    check.check,
    train.train,
    forecast.forecast,
    backtest.backtest,
    study.study,
    audit.audit,
    backfill.backfill,
    monitor.monitor,
    rollback.rollback,
    deploy.deploy,
    worker.worker,
    serve.serve,
    prune.prune,
    ui.ui,
):
    app.command()(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"windcast {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", callback=_print_version, help="Show the version."),
) -> None:
    pass


def run() -> None:
    try:
        app(prog_name="windcast")
    except SystemExit as stop:
        if stop.code == 130:  # after Ctrl-C a fit may still run in a thread, which aborts an orderly exit
            sys.stdout.flush()
            os._exit(130)
        if stop.code == 2 and "--json" in sys.argv:  # the parser has explained itself on stderr
            fail("The command line is wrong. See --help.", 2)
        raise
    except Exception as error:
        if os.environ.get("WINDCAST_DEBUG"):
            raise
        fail(describe(error), 2 if isinstance(error, InputError) else 1)
