"""Keeps a call from changing, or tripping over, the process that it runs in."""

import errno
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from windcast._support.credentials import redact
from windcast.errors import WindcastError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)
_NO_ROOM_WORDS = ("No space left on device", "database or disk is full")


@contextmanager
def as_guest() -> Iterator[None]:
    """Decorates each function of the API."""
    import asyncio

    with ExitStack() as stack:
        _keep_logging(stack)
        # Beside a running loop, Prefect and Dask return coroutines. The loop waits for us anyway, and
        # hiding it, unlike moving to a thread, lets a notebook's interrupt reach the work.
        with suppress(RuntimeError):  # no loop runs
            loop = asyncio.get_running_loop()
            stack.callback(asyncio.set_event_loop, loop)
            stack.callback(asyncio._set_running_loop, loop)
            asyncio._set_running_loop(None)  # asyncio exports it, for those who run loops
        try:
            yield
        except WindcastError:
            raise
        except Exception as error:
            if message := known_failure(error):
                raise WindcastError(message) from error
            raise


def _keep_logging(stack: ExitStack) -> None:
    """Our libraries configure logging when imported. Put back all that existed before."""
    for logger in (logging.root, *logging.root.manager.loggerDict.copy().values()):
        if isinstance(logger, logging.Logger):
            lists = {"handlers": logger.handlers[:], "filters": logger.filters[:]}
            stack.callback(logger.setLevel, logger.level)
            stack.callback(vars(logger).update, lists, disabled=logger.disabled, propagate=logger.propagate)
    # dictConfig closes each handler in this list, and a closed file of mode "w" never opens again.
    open_handlers, named_handlers = vars(logging)["_handlerList"], vars(logging)["_handlers"]
    stack.callback(open_handlers.extend, open_handlers[:])
    stack.callback(named_handlers.update, dict(named_handlers))
    open_handlers.clear()


def known_failure(error: BaseException) -> str | None:
    """What to tell the user of a library's error that is no fault in our code."""
    cause: BaseException | None = error
    while cause is not None:
        if getattr(cause, "errno", None) in _NO_ROOM or any(words in str(cause) for words in _NO_ROOM_WORDS):
            return "The disk is full. Free some space (`windcast prune` helps) and run the command again."
        cause = cause.__cause__ or cause.__context__
    if type(error).__name__ == "MlflowException" and str(error).startswith("API request to"):
        from windcast.tracking.client import tracking_uri, unreachable_message

        return unreachable_message(tracking_uri(), error)
    return redact(f"{type(error).__name__}: {error}") if isinstance(error, OSError) else None
