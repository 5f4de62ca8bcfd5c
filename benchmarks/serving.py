"""How long the clients of `windcast serve` wait: python benchmarks/serving.py [CHECKOUT]

It trains `auto` on a simulated farm of 10 turbines with a year of hourly data and day-ahead weather, and asks
for past origins. CHECKOUT is the source tree to measure, by default this one. `--folder` keeps the farm and
its models for the next run.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.request import urlopen

import pandas as pd
import psutil

from windcast.data.simulation import simulate_farm

STATIONS, DAYS, CLIENTS, REPEATS = 10, 365, 20, 9
FORECAST = {"step": "1h", "at": "09:00", "covers": "tomorrow"}
LAST_ORIGIN = pd.Timestamp("2024-12-29T09:00")


def ask_at_once(server: psutil.Process, urls: Sequence[str]) -> tuple[float, float]:
    """The seconds until every URL has answered, and the server's CPU seconds meanwhile."""

    def ask(url: str) -> None:
        with urlopen(url, timeout=3600) as answer:
            assert not json.load(answer)["fallback"]

    began, used = time.perf_counter(), sum(server.cpu_times()[:2])
    with ThreadPoolExecutor(len(urls)) as clients:
        list(clients.map(ask, urls))
    return time.perf_counter() - began, sum(server.cpu_times()[:2]) - used


def measure(checkout: Path, folder: Path) -> None:
    environment = os.environ | {"PYTHONPATH": str(checkout), "WINDCAST_HOME": str(folder / "home")}
    windcast, file = [sys.executable, "-Pm", "windcast"], folder / "farm.yaml"
    if not (folder / "trained").exists():
        simulate_farm(STATIONS, DAYS).write(folder, forecast=FORECAST)
        subprocess.run([*windcast, "train", file], env=environment, check=True, capture_output=True)
        (folder / "trained").touch()
    command = [*windcast, "serve", file, "--port", "0", "--json"]
    with psutil.Popen(command, env=environment, stdout=subprocess.PIPE) as server:
        try:
            url = json.loads(server.stdout.readline())["url"]
            origins = pd.date_range(end=LAST_ORIGIN, periods=CLIENTS + REPEATS)
            urls = [f"{url}?at={origin.isoformat()}" for origin in origins]
            times = {
                f"{CLIENTS} clients at {CLIENTS} origins": [ask_at_once(server, urls[REPEATS:])],
                "A new origin": [ask_at_once(server, [each]) for each in urls[:REPEATS]],
                "The same again": [ask_at_once(server, [urls[REPEATS - 1]]) for _ in range(REPEATS)],
            }
            megabytes = server.memory_info().rss / 1e6
        finally:
            server.terminate()
    print("| Request | Wall, s | Server's CPU, s |\n|---|---|---|")
    for name, own in times.items():
        wall, cpu = map(statistics.median, zip(*own, strict=True))
        print(f"| {name} | {wall:.3f} | {cpu:.2f} |")
    print(f"\nThe server then held {megabytes:.0f} MB.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", nargs="?", type=Path, default=Path(__file__).parents[1])
    parser.add_argument("--folder", type=Path)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        measure(options.checkout.absolute(), (options.folder or Path(scratch)).absolute())


if __name__ == "__main__":
    main()
