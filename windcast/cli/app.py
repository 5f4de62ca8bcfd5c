"""Runs a command, and turns errors into messages and exit codes."""

import json
import os
import sys
from typing import NoReturn

from windcast._support.credentials import redact
from windcast.api.calls import known_failure
from windcast.cli.commands import app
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
