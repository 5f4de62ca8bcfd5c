"""Puts an error into words for the user."""

import errno
from collections.abc import Iterator

from windcast.credentials import redact
from windcast.errors import InputError, WindcastError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)
_NO_ROOM_WORDS = ("No space left on device", "database or disk is full")


def describe(error: BaseException) -> str:
    if isinstance(error, WindcastError | InputError):
        return redact(str(error))
    for cause in _causes(error):
        if getattr(cause, "errno", None) in _NO_ROOM or any(words in str(cause) for words in _NO_ROOM_WORDS):
            return "The disk is full. Free some space (`windcast prune` helps) and run the command again."
    if type(error).__name__ == "MlflowException" and str(error).startswith("API request to"):
        from windcast.tracking.client import tracking_uri, unreachable_message

        return unreachable_message(tracking_uri(), error)
    return redact(f"{type(error).__name__}: {error}\nSet WINDCAST_DEBUG=1 for the traceback.")


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
