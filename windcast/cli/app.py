"""Assembles the commands, and turns errors into messages and exit codes."""

import json
import os
import sys
from importlib import import_module
from typing import NoReturn

import typer

from windcast import __version__
from windcast._support.credentials import redact
from windcast.api.calls import known_failure
from windcast.cli.options import Profile
from windcast.errors import InputError, WindcastError
from windcast.findings import as_keys
from windcast.operations.failures import findings_of


def describe(error: BaseException) -> str:
    """The error's message for the user, without credentials."""
    if isinstance(error, WindcastError):
        return redact(str(error))
    unknown = f"{type(error).__name__}: {error}\nSet WINDCAST_DEBUG=1 for the traceback."
    return known_failure(error) or redact(unknown)


def fail(error: BaseException) -> NoReturn:
    """Print the error, with --json also as an object, and exit 2 for bad input or else 1."""
    message, code = describe(error), 2 if isinstance(error, InputError) else 1
    print(f"Error: {message}", file=sys.stderr)
    if "--json" in sys.argv:
        print(json.dumps({"error": message, "exit_code": code} | as_keys(findings_of(error, message))))
    sys.exit(code)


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
COMMANDS = (
    "demo", "init", "check", "weather", "train", "forecast", "scenarios", "sent", "backtest", "study",
    "audit", "backfill", "monitor", "promote", "rollback", "deploy", "undeploy", "worker", "serve", "prune",
    "status", "ui", "upgrade",
)  # fmt: skip
for name in COMMANDS:  # each is in the file of its name
    app.command()(getattr(import_module(f"windcast.cli.{name}"), name))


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
