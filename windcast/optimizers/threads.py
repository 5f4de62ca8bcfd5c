"""Holds this process's numerical libraries to one thread, as they are in a worker process.

The order of a sum, and so a trial's last digits, depend on the number of threads.
"""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_undo = ExitStack()
_holders = 0


@contextmanager
def one_thread() -> Iterator[None]:
    """The limits are global and searches may run side by side, so the last one out lifts them."""
    global _holders
    with _lock:
        _holders += 1
        if (torch := sys.modules.get("torch")) is not None and hasattr(torch, "set_num_threads"):
            _undo.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        _undo.enter_context(_libraries(len(sys.modules)).limit(limits=1))
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _undo.close()


@lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> ThreadpoolController:
    """Looked for again only after an import, since looking takes longer than a cheap trial."""
    return ThreadpoolController()
