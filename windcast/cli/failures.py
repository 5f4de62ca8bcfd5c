"""Puts an error into words for the user, and ends the command with it."""

import json
import sys
from typing import NoReturn

from windcast._support.credentials import redact
from windcast.api.guest import known_failure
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
