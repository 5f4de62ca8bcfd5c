"""Runs batches of trials on this machine's cores, starting processes only where that pays."""

import multiprocessing
import pickle
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from joblib.externals.loky import ProcessPoolExecutor
from joblib.externals.loky.backend.reduction import dumps
from threadpoolctl import ThreadpoolController

from windcast._support.workers import process_options
from windcast.errors import WindcastError
from windcast.optimizers.trials import Outcome

START_SECONDS = 4.0  # about what a new process needs to import torch and pandas
HANDOVER_SECONDS = 0.1  # a shorter trial gains too little from being sent to another process

Job = Callable[[], Outcome]

_lock = threading.Lock()
_undo = ExitStack()
_holders = 0


@dataclass
class LocalCores:
    """This process takes a batch's first job, and `workers - 1` others take the rest."""

    workers: int
    jobs_left: float  # that the search expects
    _job_seconds: float | None = None
    _pool: ProcessPoolExecutor | None = None

    def __call__(self, jobs: Sequence[Job]) -> Iterator[Outcome]:
        first, *others = jobs
        futures: list[Future] = []
        with ExitStack() as stack:
            if others and (delay := self._delay()) is not None:
                payloads = [bytes(dumps(job)) for job in others]  # now, before the first job changes anything
                timer = threading.Timer(delay, lambda: futures.extend(self._send(payloads)))
                timer.start()
                stack.callback(timer.join)
                if delay:  # the others stay here if the first job ends in time
                    stack.callback(timer.cancel)
            outcome = self._run_here(first)
        self._job_seconds = outcome.seconds
        self.jobs_left -= len(jobs)
        yield outcome
        try:
            yield from map(Future.result, futures) if futures else map(self._run_here, others)
        except BrokenExecutor as error:
            raise WindcastError(
                "A process that ran a trial died, perhaps for lack of memory. Search over smaller models."
            ) from error

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown(wait=True, kill_workers=True)

    def _delay(self) -> float | None:
        """How long the first job may run before the others are sent away; None to keep them here."""
        if multiprocessing.current_process().daemon:  # may not have children
            return None
        if self._pool:
            return 0.0
        if self._job_seconds is None:
            return START_SECONDS
        if self._job_seconds < HANDOVER_SECONDS:
            return None
        return 0.0 if self._job_seconds * self.jobs_left > 3 * START_SECONDS else START_SECONDS

    def _send(self, payloads: list[bytes]) -> list[Future]:
        if self._pool is None:
            self._pool = ProcessPoolExecutor(self.workers - 1, **process_options())
        return [self._pool.submit(_run_pickled, payload) for payload in payloads]

    def _run_here(self, job: Job) -> Outcome:
        with one_thread() if self.workers > 1 else nullcontext():
            return job()


def _run_pickled(payload: bytes) -> Outcome:
    return pickle.loads(payload)()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold this process's numerical libraries to one thread, as they are in a worker process.

    The order of a sum, and so a trial's last digits, depend on the number of threads. The limits are global
    and searches may run side by side, so the last one out lifts them.
    """
    global _holders
    with _lock:
        _holders += 1
        torch: Any = sys.modules.get("torch")
        if hasattr(torch, "set_num_threads"):  # it is loaded, and not still being imported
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
    """The loaded thread pools. They are sought only after an import, as that outlasts a cheap trial."""
    return ThreadpoolController()
