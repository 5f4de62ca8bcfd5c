"""Assembles the commands, and turns errors into messages and exit codes."""

import errno
import os
import sys

import typer

from windcast import __version__
from windcast.cli import audit, backtest, check, demo, forecast, study, train
from windcast.cli.output import fail
from windcast.errors import InputError, WindcastError

app = typer.Typer(
    help="Wind power forecasts whose backtest score is the score you get live.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo.demo,
    check.check,
    train.train,
    forecast.forecast,
    backtest.backtest,
    study.study,
    audit.audit,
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
        if stop.code == 2 and "--json" in sys.argv:  # the parser has explained itself on stderr
            fail("The command line is wrong. See --help.", 2)
        raise
    except Exception as error:
        if os.environ.get("WINDCAST_DEBUG"):
            raise
        fail(_describe(error), 2 if isinstance(error, InputError) else 1)


def _describe(error: Exception) -> str:
    if isinstance(error, WindcastError | InputError):
        return str(error)
    if isinstance(error, OSError) and error.errno == errno.ENOSPC:
        return f"The disk is full ({error}). Free some space and run the command again."
    return f"{type(error).__name__}: {error}\nSet WINDCAST_DEBUG=1 for the traceback."
