"""Lets deep code say how far it is, without knowing whether anyone draws a bar."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

MANY = 5  # parts
SECONDS_BETWEEN_LINES = 30
Listener = Callable[[str, int, int | None], None]
_listeners: list[Listener] = []


def announce(activity: str, done: int, total: int | None) -> None:
    for listener in _listeners:
        listener(activity, done, total)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


class Pace:
    """How fast an activity goes, from when `done` parts of it were finished or found in the cache."""

    def __init__(self, done: int) -> None:
        self._first, self._began, self._told = done, monotonic(), -math.inf

    def time_left(self, done: int, total: int | None) -> str:
        """In words; empty until it can be told, and at the end."""
        if not total or not self._first < done < total:
            return ""
        seconds = (monotonic() - self._began) / (done - self._first) * (total - done)
        return f"about {seconds / 60:.0f} min left" if seconds > 90 else f"about {seconds:.0f} s left"

    def is_worth_a_line(self, total: int | None) -> bool:
        """Whether a log gets a line now: at the start of many parts, and then now and again."""
        if not total or total - self._first < MANY or monotonic() < self._told + SECONDS_BETWEEN_LINES:
            return False
        self._told = monotonic()
        return True
