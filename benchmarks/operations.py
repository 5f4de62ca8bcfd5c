"""Times a backfill on one and on two one-core workers, and a warm HTTP forecast, on a simulated farm.

    python benchmarks/operations.py

Run it on an idle machine with at least two cores. It uses the real commands, in temporary homes.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import pandas as pd

from windcast.data.simulation import simulate_farm
from windcast.storage.atomic import write_text

RESULTS = Path(__file__).parent / "results" / "operations.md"
DAYS, REQUESTS = 245, 40


def environment(home: Path) -> dict[str, str]:
    unset = ("PREFECT_", "MLFLOW_", "WINDCAST_")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(unset)}
    return kept | {"WINDCAST_HOME": str(home)}


def command(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "windcast", *map(str, arguments), "--json"]


def run(home: Path, *arguments: object) -> dict[str, Any]:
    done = subprocess.run(command(*arguments), env=environment(home), capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return json.loads(done.stdout)


@contextmanager
def lasting(home: Path, *arguments: object) -> Iterator[dict[str, Any]]:
    """What a worker or server says once it is ready."""
    with subprocess.Popen(command(*arguments), env=environment(home), stdout=subprocess.PIPE) as process:
        assert process.stdout is not None
        try:
            yield json.loads(process.stdout.readline())
        finally:
            process.terminate()


def backfill_seconds(home: Path, farm: Path, workers: int) -> float:
    """The whole command, on an empty store, with the workers already up."""
    with ExitStack() as stack:
        for _ in range(workers):
            stack.enter_context(lasting(home, "worker", "--tag", "cpu", "--cores", 1))
        began = time.perf_counter()
        result = run(home, "backfill", farm, "--season", "summer")
        seconds = time.perf_counter() - began
    assert set(result["counts"]) == {"done"} and not result["warnings"], result
    return seconds


def latencies(home: Path, farm: Path) -> dict[str, np.ndarray]:
    """Milliseconds a request, with the default recipe. A new origin is cleaned and computed anew.

    The fit is over 60 days old at every origin, so the calibration replays as much as it ever does.
    """
    run(home, "train", farm, "--station", "T1", "--recipe", "auto", "--until", "2024-06-10")
    origins = pd.date_range(end="2024-08-31", periods=REQUESTS, freq="12h")
    cases: dict[str, list[dict[str, str]]] = {
        "the newest origin": [{}] * REQUESTS,
        "a new origin each time": [{"at": str(at)} for at in origins],
    }
    found = {}
    with lasting(home, "serve", farm, "--port", 0) as server, httpx.Client(timeout=60) as client:
        for case, queries in cases.items():
            answers = [client.get(server["url"], params={"station": "T1"} | query) for query in queries]
            assert all(answer.json()["models"]["T1"].startswith("models:/") for answer in answers)
            found[case] = np.array([answer.elapsed.total_seconds() * 1000 for answer in answers])
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=10)
    parser.add_argument("--recipe", default="vmd-xgboost", help="one that fits each station by itself")
    parser.add_argument("--rounds", type=int, default=3, help="each times two workers, then one")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        farm = simulate_farm(options.stations, DAYS).write(folder, recipe=options.recipe)
        two, one = np.transpose(
            [
                [backfill_seconds(folder / f"home-{turn}-{count}", farm, count) for count in (2, 1)]
                for turn in range(options.rounds)
            ]
        )
        measured = latencies(folder / "home-0-1", farm)
    backfill = f"Backfill of {options.stations} stations, `{options.recipe}`"
    lines = ["| Measure | Result |", "|---|---|"]
    for workers, seconds in (("one worker", one), ("two workers", two)):
        lines += [f"| {backfill}, {workers} | {', '.join(f'{each:.0f} s' for each in seconds)} |"]
    lines += [f"| Speed-up, median of the rounds | {np.median(one / two):.2f} |"]
    lines += [
        f"| HTTP forecast of one station at {case}, median and 95th percentile"
        f" | {np.median(times):.0f} ms, {np.quantile(times, 0.95):.0f} ms |"
        for case, times in measured.items()
    ]
    write_text(RESULTS, "\n".join(lines) + "\n")
    print("\n".join(lines))


if __name__ == "__main__":
    main()
