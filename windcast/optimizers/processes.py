"""Runs batches of trials on this machine's cores, starting processes only where that pays."""

import multiprocessing
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import ExitStack, contextmanager, nullcontext
from functools import lru_cache

import psutil
from joblib.externals.loky import ProcessPoolExecutor
from joblib.externals.loky.backend.reduction import dumps
from threadpoolctl import ThreadpoolController

from windcast.errors import WindcastError
from windcast.optimizers.trials import Outcome

START_SECONDS = 4.0  # about what a new process needs to import torch and pandas
HANDOVER_SECONDS = 0.1  # a shorter trial gains too little from being sent to another process
THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "NUMEXPR", "NUMBA")

_lock = threading.Lock()
_undo = ExitStack()
_holders = 0


class LocalCores:
    """This process takes a batch's first job, and `workers - 1` others take the rest."""

    def __init__(self, workers: int, expected_jobs: float) -> None:
        self._workers = workers
        self._remaining = expected_jobs
        self._job_seconds: float | None = None
        self._pool: ProcessPoolExecutor | None = None

    def __call__(self, jobs: Sequence[Callable[[], Outcome]]) -> Iterator[Outcome]:
        futures: list[Future[Outcome]] = []
        if len(jobs) > 1 and (delay := self._delay()) is not None:
            payloads = [bytes(dumps(job)) for job in jobs[1:]]  # now, before the first job changes anything
            with _unless_done_within(delay, lambda: futures.extend(self._send(payloads))):
                first = self._run_here(jobs[0])
        else:
            first = self._run_here(jobs[0])
        self._job_seconds = first.seconds
        self._remaining -= len(jobs)
        yield first
        yield from map(_result, futures) if futures else map(self._run_here, jobs[1:])

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=True, kill_workers=True)
            self._pool = None

    def _delay(self) -> float | None:
        """How long the first job may run before the others are sent away; None to keep them here."""
        if multiprocessing.current_process().daemon:  # may not have children
            return None
        if self._pool is not None:
            return 0.0
        if self._job_seconds is None:
            return START_SECONDS
        if self._job_seconds < HANDOVER_SECONDS:
            return None
        return 0.0 if self._job_seconds * self._remaining > 3 * START_SECONDS else START_SECONDS

    def _send(self, payloads: list[bytes]) -> list[Future[Outcome]]:
        if self._pool is None:
            self._pool = ProcessPoolExecutor(
                self._workers - 1,
                initializer=_die_with_parent,
                initargs=(os.getpid(),),
                env={f"{library}_NUM_THREADS": "1" for library in THREAD_VARIABLES},
            )
        return [self._pool.submit(_run_pickled, payload) for payload in payloads]

    def _run_here(self, job: Callable[[], Outcome]) -> Outcome:
        with one_thread() if self._workers > 1 else nullcontext():
            return job()


@contextmanager
def _unless_done_within(seconds: float, action: Callable[[], None]) -> Iterator[None]:
    """Do `action` once the block has run for `seconds`."""
    if seconds == 0:
        action()
        yield
        return
    timer = threading.Timer(seconds, action)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        timer.join()


def _result(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except BrokenExecutor as error:
        raise WindcastError(
            "A process that ran a trial died, perhaps for lack of memory. Search over smaller models."
        ) from error


def _run_pickled(payload: bytes) -> Outcome:
    return pickle.loads(payload)()


def _die_with_parent(parent: int) -> None:
    def watch() -> None:
        while (current := psutil.Process().parent()) is not None and current.pid == parent:
            time.sleep(0.25)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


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
