import multiprocessing
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from tests.optimizers.problems import loss, tuning, untimed
from windcast.errors import WindcastError
from windcast.optimizers import processes
from windcast.optimizers.processes import one_thread
from windcast.optimizers.search import run_search

SCRIPT = """
import os, sys, time
from pathlib import Path
from tests.optimizers.problems import loss, tuning
from windcast.optimizers import processes
from windcast.optimizers.search import run_search

folder, parent = Path(sys.argv[1]), os.getpid()
processes.START_SECONDS = 0

def objective(values, report):
    if os.getpid() != parent and (folder / "hang").exists():
        (folder / f"worker-{os.getpid()}").touch()
        time.sleep(600)
    return loss(values, report)

def on_trial(record):
    print(record.number, flush=True)
    if record.number == 5:
        (folder / "hang").touch()

run_search(objective, tuning(), seed=0, workers=2, journal=folder / "journal", on_trial=on_trial)
"""


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def process_id(values, report):
    return os.getpid()


def process_ids(objective=process_id, trials=4):
    return {trial.value for trial in run_search(objective, tuning(trials=trials), seed=0, workers=2).trials}


def test_cheap_trials_stay_in_this_process(monkeypatch):
    monkeypatch.setattr(processes, "START_SECONDS", 600)
    assert process_ids() == {os.getpid()}


def test_a_daemonic_process_starts_no_others(monkeypatch):
    monkeypatch.setattr(processes, "START_SECONDS", 0)
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert process_ids() == {os.getpid()}


def test_a_long_first_trial_brings_in_a_worker_with_one_thread(monkeypatch, tmp_path):
    monkeypatch.setattr(processes, "START_SECONDS", 0.01)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    parent = os.getpid()

    def objective(values, report):
        if os.getpid() == parent:
            wait_for((tmp_path / "worked").exists)
        else:
            (tmp_path / "worked").write_text(os.environ["OPENBLAS_NUM_THREADS"])
        return os.getpid()

    (worker,) = process_ids(objective, trials=2) - {parent}
    assert (tmp_path / "worked").read_text() == "1" and has_ended(int(worker))


def test_a_worker_that_dies_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(processes, "START_SECONDS", 0)
    parent = os.getpid()
    with pytest.raises(WindcastError, match="died"):
        process_ids(lambda values, report: 0 if os.getpid() == parent else os._exit(1))


def test_thread_limits_hold_until_the_last_search_leaves():
    def threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        first, second = one_thread(), one_thread()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert threads() == {1}
        assert threads() == {2}


def test_a_kill_takes_the_workers_along_and_the_next_run_finishes_the_same_search(tmp_path):
    command, root = [sys.executable, "-c", SCRIPT, str(tmp_path)], Path(__file__).parents[2]
    with subprocess.Popen(command, cwd=root, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as killed:
        try:
            wait_for(lambda: list(tmp_path.glob("worker-*")) or killed.poll() is not None)
        finally:
            killed.kill()
    (worker,) = tmp_path.glob("worker-*")
    wait_for(lambda: has_ended(int(worker.name.removeprefix("worker-"))))

    (tmp_path / "hang").unlink()
    resumed = subprocess.run(command, cwd=root, capture_output=True, text=True, check=True)
    assert resumed.stderr == "" and int(resumed.stdout.split()[0]) in (6, 7)
    kept = run_search(None, tuning(), seed=0, journal=tmp_path / "journal")
    assert untimed(kept) == untimed(run_search(loss, tuning(), seed=0, workers=2))
