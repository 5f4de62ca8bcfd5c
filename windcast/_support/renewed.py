"""Keeps the result of slow work at hand, so that a page need not wait for it."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future, wait
from typing import Generic, TypeVar

Result = TypeVar("Result")
FRESH_SECONDS = 10  # so a burst of requests has the work done once
PATIENCE_SECONDS = 0.5
HOPELESS_SECONDS = 5  # work that took so long last time is not waited for


class Renewed(Generic[Result]):
    """Work that is done again when it is asked for, once it has rested for as long as it took."""

    def __init__(self, work: Callable[[], Result], queue: Executor) -> None:
        self._work, self._queue, self._lock = work, queue, threading.Lock()
        self._due = self._took = 0.0
        self._previous: Future[Result] | None = None
        self._newest: Future[Result] | None = None

    def newest(self) -> Future[Result]:
        with self._lock:
            if not self._newest or (self._newest.done() and time.monotonic() >= self._due):
                self._previous, self._newest = self._newest, self._queue.submit(self._timed)
            return self._newest

    def soon(self, patience: float = PATIENCE_SECONDS) -> tuple[Result, bool]:
        """The newest result and True; or if that keeps us waiting, the one before it and False."""
        newest, previous = self.newest(), self._previous
        if previous and wait([newest], patience * (self._took < HOPELESS_SECONDS)).not_done:
            return previous.result(), False
        return newest.result(), True

    def _timed(self) -> Result:
        start = time.monotonic()
        result = self._work()
        self._took = time.monotonic() - start
        self._due = time.monotonic() + max(FRESH_SECONDS, self._took)
        return result
