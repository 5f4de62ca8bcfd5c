"""A time limit and retries for calls whose libraries offer neither, or each their own."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

Answer = TypeVar("Answer")
PAUSES = (0.5, 2.0)  # seconds before the second attempt, and the third
_FINAL = (FileNotFoundError, PermissionError, ImportError, ValueError)


def patiently(call: Callable[[], Answer], seconds: float) -> Answer:
    """An attempt that runs out of time cannot be stopped, so `call` must be safe beside another of itself."""
    for pause in PAUSES:
        try:
            return _within(call, seconds)
        except _FINAL:
            raise
        except Exception:
            time.sleep(pause)
    return _within(call, seconds)


def _within(call: Callable[[], Answer], seconds: float) -> Answer:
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
        raise TimeoutError(f"no answer in {seconds:.0f} s")
    return answer.result()
