"""Time limits for calls whose libraries offer none, or each their own."""

import re
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Answer = TypeVar("Answer")
SECOND_CHANCE = 0.1  # the share of the limit that a host gets which has just let one run out
_source_seconds = ContextVar("source_seconds", default=600.0)
_silent_until: dict[str, float] = {}  # by host


def within(call: Callable[[], Answer], seconds: float) -> Answer:
    """The call's answer, or a TimeoutError. A call that runs out of time cannot be stopped, and goes on."""
    answer: Future[Answer] = Future()

    def attempt() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    # An executor's thread would be waited for when the process ends.
    (thread := threading.Thread(target=attempt, daemon=True)).start()
    thread.join(seconds)
    if not answer.done():
        raise TimeoutError(f"no answer within {seconds:g}s")
    return answer.result()


@contextmanager
def sources_limited_to(seconds: float) -> Iterator[None]:
    """Sets the limit of `from_source` for this block."""
    token = _source_seconds.set(seconds)
    try:
        yield
    finally:
        _source_seconds.reset(token)


def from_source(url: str, call: Callable[[], Answer]) -> Answer:
    """The answer of a call that fetches from `url`. A host that hangs costs the whole limit only once."""
    host, seconds = re.sub(r".*://|[/?].*", "", url), _source_seconds.get()
    if time.monotonic() < _silent_until.get(host, 0):
        return within(call, SECOND_CHANCE * seconds)
    try:
        return within(call, seconds)
    except TimeoutError:
        _silent_until[host] = time.monotonic() + seconds
        raise
