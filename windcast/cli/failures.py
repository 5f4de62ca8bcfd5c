"""Puts an error into words for the user."""

from windcast._support.credentials import redact
from windcast.api.guest import known_failure
from windcast.errors import WindcastError


def describe(error: BaseException) -> str:
    if isinstance(error, WindcastError):
        return redact(str(error))
    unknown = f"{type(error).__name__}: {error}\nSet WINDCAST_DEBUG=1 for the traceback."
    return known_failure(error) or redact(unknown)
