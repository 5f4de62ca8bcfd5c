"""Keeps a call from changing, or tripping over, the process that it runs in."""

import atexit
import errno
import gc
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from copy import copy
from logging.handlers import QueueHandler, QueueListener
from typing import Any

from windcast._support.credentials import redact
from windcast.errors import WindcastError, causes_of

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT)
_NO_ROOM_WORDS = ("No space left on device", "database or disk is full")


@contextmanager
def api_call() -> Iterator[None]:
    """Decorates each function of the API: it keeps the caller's logging and event loop, and types errors."""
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
    """Have `stack` put back the loggers as they are now. Our libraries configure logging when imported."""
    for logger in (logging.root, *logging.root.manager.loggerDict.copy().values()):
        if isinstance(logger, logging.Logger):
            stack.callback(logger.setLevel, logger.level)
            for name in ("handlers", "filters", "disabled", "propagate"):
                stack.callback(setattr, logger, name, copy(getattr(logger, name)))
            for handler in logger.handlers:
                _keep_open(handler, stack)


def _keep_open(handler: Any, stack: ExitStack) -> None:
    """Shield a handler from `dictConfig`, which closes all. A file of mode "w" would never open again."""
    stack.callback(setattr, handler, "close", handler.close)
    stack.callback(handler.set_name, handler.name)
    handler.close = lambda: None
    target = getattr(handler, "target", None)
    if isinstance(target, logging.Handler):  # it buffers, and `logging` would no longer flush it at exit
        atexit.register(handler.flush)
        _keep_open(target, stack)
    if isinstance(handler, QueueHandler):  # nothing but the garbage collector knows who listens to a queue
        for listener in gc.get_objects():
            if issubclass(type(listener), QueueListener) and listener.queue is handler.queue:
                for each in listener.handlers:
                    _keep_open(each, stack)


def known_failure(error: BaseException) -> str | None:
    """What to tell the user of a library's error that is no fault in our code."""
    for cause in causes_of(error):
        if getattr(cause, "errno", None) in _NO_ROOM or any(words in str(cause) for words in _NO_ROOM_WORDS):
            return "The disk is full. Free some space (`windcast prune` helps) and run the command again."
    if type(error).__name__ == "MlflowException" and str(error).startswith("API request to"):
        from windcast.tracking.client import tracking_uri, unreachable_message

        return unreachable_message(tracking_uri(), error)
    return redact(f"{type(error).__name__}: {error}") if isinstance(error, OSError) else None
