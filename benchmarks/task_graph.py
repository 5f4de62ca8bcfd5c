"""How much of a large farm's training is serial: python benchmarks/task_graph.py FOLDER --stations 200

It trains a simulated farm on one real worker with one thread, so no two tasks compete, and takes each task's
time from Dask. From those it works out what more workers would take, if moving data cost them nothing more.
"""

import argparse
import heapq
import json
import os
import shutil
import subprocess
import sys
import time
from collections import defaultdict
from pathlib import Path

from distributed import Client, get_task_stream
from speed import write_farm

from windcast.runtime.clusters import security_for
from windcast.runtime.services import dask_address

WINDCAST = [sys.executable, "-m", "windcast"]
WORKERS = (2, 4, 16)
Rounds = list[list[float]]  # each is the seconds of parts that can run side by side


def run_training(file: Path) -> tuple[float, list[dict]]:
    """The command's seconds, and Dask's record of its tasks."""
    with subprocess.Popen(
        [*WINDCAST, "worker", "--tag", "cpu", "--cores", "1", "--json"], stdout=subprocess.PIPE
    ) as worker:
        try:
            json.loads(worker.stdout.readline())
            address = dask_address()
            with Client(address, security=security_for(address)) as client, get_task_stream(client) as stream:
                began = time.perf_counter()
                subprocess.run([*WINDCAST, "train", file], check=True, stdout=subprocess.DEVNULL)
                seconds = time.perf_counter() - began
            return seconds, stream.data
        finally:
            worker.terminate()


def stages_in(records: list[dict]) -> dict[str, list[tuple[float, Rounds]]]:
    """For each stage, its tasks: the seconds that each worked alone, and the rounds of parts that it sent."""
    tasks, rounds = [], defaultdict(list)
    for record in records:
        [span] = [
            (each["start"], each["stop"]) for each in record["startstops"] if each["action"] == "compute"
        ]
        if isinstance(record["key"], str):
            tasks.append((record["key"].partition("-")[0].partition(":")[0], *span))
        else:
            rounds[record["key"][0]].append(span)
    stages = defaultdict(list)
    for stage, start, stop in sorted(tasks, key=lambda task: task[1]):
        own = [
            [last - first for first, last in spans]
            for spans in rounds.values()
            if start <= spans[0][0] < stop
        ]
        stages[stage].append((stop - start - sum(map(sum, own)), own))
    return stages


def shared_among(workers: int, parts: list[float]) -> float:
    """The seconds that these parts take, if each goes to the worker that is free first."""
    ends = [0.0] * workers
    for seconds in parts:
        heapq.heapreplace(ends, ends[0] + seconds)
    return max(ends)


def stage_seconds(workers: int, tasks: list[tuple[float, Rounds]]) -> float:
    """A stage's tasks run side by side, each with an equal share of the workers."""
    share = max(1, workers // len(tasks))
    each = [alone + sum(shared_among(share, parts) for parts in rounds) for alone, rounds in tasks]
    return shared_among(workers, each)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--stations", type=int, default=200)
    options = parser.parse_args()
    folder = options.folder.absolute() / str(options.stations)
    shutil.rmtree(folder / "graph", ignore_errors=True)
    os.environ["WINDCAST_HOME"] = str(folder / "graph")
    seconds, records = run_training(write_farm(folder, (options.stations, 365), folder))

    rows = {}
    for stage, tasks in stages_in(records).items():
        parts = [seconds for _, rounds in tasks for each in rounds for seconds in each]
        alone = sum(alone for alone, _ in tasks)
        longest = max(alone for alone, _ in tasks)
        estimates = [stage_seconds(count, tasks) for count in WORKERS]
        rows[stage] = [len(tasks) + len(parts), alone + sum(parts), longest, *estimates]
    in_flow = seconds - sum(row[1] for row in rows.values())
    rows["the flow itself"] = [0, *[in_flow] * (2 + len(WORKERS))]
    rows["all"] = [sum(column) for column in zip(*rows.values(), strict=True)]
    print(
        "| Stage | Tasks | Seconds on one worker | Serial | " + " | ".join(f"On {n}" for n in WORKERS) + " |"
    )
    print("|---" * (4 + len(WORKERS)) + "|")
    for name, row in rows.items():
        print(f"| {name} | " + " | ".join(f"{value:.0f}" for value in row) + " |")


if __name__ == "__main__":
    main()
