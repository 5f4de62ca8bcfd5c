"""A time limit and retries for calls whose libraries offer neither, or each their own."""

import time
from collections.abc import Callable

from windcast._support.time_limits import Answer, within

PAUSES = (0.5, 2.0)  # seconds before the second attempt, and the third
_FINAL = (FileNotFoundError, PermissionError, ImportError, ValueError)


def patiently(call: Callable[[], Answer], seconds: float) -> Answer:
    """An attempt that runs out of time cannot be stopped, so `call` must be safe beside another of itself."""
    for pause in PAUSES:
        try:
            return within(call, seconds)
        except _FINAL:
            raise
        except Exception:
            time.sleep(pause)
    return within(call, seconds)
