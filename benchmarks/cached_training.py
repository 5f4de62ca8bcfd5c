"""What a fully cached `windcast train` costs over an empty Prefect flow, on each kind of server."""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from statistics import median

from windcast.runtime.prefect_server import EmbeddedServer

EMPTY_FLOW = """
from windcast.runtime.prefect_server import prefect_api

with prefect_api():
    from prefect import flow

    flow(lambda: None, name="empty")()
"""


def measure(arguments: list[str]) -> tuple[float, float]:
    """Seconds on the clock, and of CPU in the process and in any server that it starts."""

    def now() -> tuple[float, float]:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.perf_counter(), usage.ru_utime + usage.ru_stime

    before = now()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    after = now()
    return after[0] - before[0], after[1] - before[1]


def compare(server: str, train: list[str], rounds: int) -> None:
    pairs = [(measure(["-c", EMPTY_FLOW]), measure(train)) for _ in range(rounds)]
    for column, kind in enumerate(("clock", "CPU")):
        empty, cached = (median(pair[side][column] for pair in pairs) for side in (0, 1))
        print(f"| {server} | {kind} | {empty:.1f} | {cached:.1f} | {cached - empty:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Further arguments go to `windcast train`.")
    parser.add_argument("farm")
    parser.add_argument("--rounds", type=int, default=3)
    given, further = parser.parse_known_args()
    train = ["-m", "windcast", "train", given.farm, *further]
    with tempfile.TemporaryDirectory() as home:
        for variable in ("PREFECT_API_URL", "MLFLOW_TRACKING_URI", "WINDCAST_STORE", "WINDCAST_DASK_ADDRESS"):
            os.environ.pop(variable, None)
        os.environ["WINDCAST_HOME"] = home
        measure(train)
        print("| Prefect server | Seconds | Empty flow | Cached train | Over it |\n|---|---|---|---|---|")
        compare("started by the command", train, given.rounds)
        with closing(EmbeddedServer()) as server:
            os.environ["PREFECT_API_URL"] = server.url
            compare("running", train, given.rounds)


if __name__ == "__main__":
    main()
