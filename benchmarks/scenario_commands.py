"""What 1,000 paths of ten stations and 96 leads cost beyond their forecast.

python benchmarks/scenario_commands.py

The farm is simulated. Each time is the median wall time of whole commands.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from windcast.data.simulation import simulate_farm

REPEATS = 5
LOOK = ["farm.yaml", "--at", "2024-04-20"]
COMMANDS = [
    ["forecast", *LOOK, "--out", "forecast.parquet"],
    ["scenarios", *LOOK, "--count", "1000", "--out", "paths.parquet"],
    ["scenarios", *LOOK, "--count", "1000", "--out", "paths.csv"],
    ["forecast", *LOOK, "--per", "day", "--out", "energy.parquet"],
]


def seconds(folder: Path, *arguments: str) -> float:
    began = time.perf_counter()
    env = os.environ | {"WINDCAST_HOME": str(folder / "home")}
    command = [sys.executable, "-m", "windcast", *arguments]
    subprocess.run(command, cwd=folder, env=env, check=True, capture_output=True)
    return time.perf_counter() - began


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        simulate_farm(10, days=120, step="15min").write(folder)
        seconds(folder, "train", "farm.yaml", "--until", "2024-04-13", "--budget", "quick")
        times = [statistics.median(seconds(folder, *each) for _ in range(REPEATS)) for each in COMMANDS]
    print("| Command | Seconds | Beyond the forecast |\n|---|---|---|")
    for command, took in zip(COMMANDS, times, strict=True):
        print(f"| `{' '.join(command)}` | {took:.2f} | {took - times[0]:.2f} |")


if __name__ == "__main__":
    main()
