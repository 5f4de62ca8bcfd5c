"""Wall time and memory of whole commands: python benchmarks/commands.py --farms FARMS"""

import argparse
import os
import statistics
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from shutil import rmtree

import psutil

RESULTS = Path(__file__).parent / "results" / "commands"
IMPORTS = "import pandas, pyarrow.parquet, pydantic, typer, yaml"
ZONE_1 = "--station 1 --from 2013-06-01 --to 2013-12-01"
STEPS = [
    ("--help", ""),
    ("demo", "empty home"),
    (f"backtest FARMS/gefcom2014.yaml {ZONE_1}", ""),
    ("train FARMS/yalova.yaml", ""),
    ("train FARMS/yalova.yaml", "cached"),
    ("forecast FARMS/yalova.yaml", ""),
    ("train FARMS/gefcom2014.yaml --budget quick", ""),
    ("train FARMS/gefcom2014.yaml --budget quick", "cached"),
    ("forecast FARMS/gefcom2014.yaml", ""),
]


def measure(arguments: list[str]) -> tuple[float, float]:
    """Seconds, and the peak of the resident memory summed over all the command's processes, in GB."""
    environment = os.environ | {"WINDCAST_HOME": str(RESULTS / "home")}
    with (RESULTS / "output.log").open("a") as log:
        began, peak = time.perf_counter(), 0
        command = [sys.executable, "-m", "windcast", *arguments]
        process = psutil.Popen(command, env=environment, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.01 if time.perf_counter() - began < 1 else 0.2)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - began, peak / 1e9


def forecast_over_imports(farm_file: Path, rounds: int = 7) -> tuple[float, float]:
    """The median ratios of wall time and of CPU time, with the two commands taking turns."""
    commands = (
        [sys.executable, "-m", "windcast", "forecast", str(farm_file)],
        [sys.executable, "-c", IMPORTS],
    )
    pairs = [[_timed(command) for command in commands] for _ in range(rounds + 1)][1:]
    wall, cpu = (statistics.median(ours[kind] / bare[kind] for ours, bare in pairs) for kind in (0, 1))
    return wall, cpu


def _timed(command: list[str]) -> tuple[float, float]:
    environment = {"WINDCAST_HOME": str(RESULTS / "home")} | os.environ
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    began, before = time.perf_counter(), os.times()
    subprocess.run(command, env=environment, capture_output=True, check=True)
    after = os.times()
    cpu = after.children_user + after.children_system - before.children_user - before.children_system
    return time.perf_counter() - began, cpu


def show_ratio(farms: Path) -> None:
    wall, cpu = forecast_over_imports(farms / "yalova.yaml")
    print(f"\n`windcast forecast` over `{IMPORTS}`: {wall:.2f} in wall time, {cpu:.2f} in CPU time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--farms", type=Path, required=True, help="The folder of the farm files.")
    parser.add_argument(
        "--ratio", action="store_true", help="Only the ratio, in a home that has yalova's model."
    )
    farms = (arguments := parser.parse_args()).farms
    if arguments.ratio:
        return show_ratio(farms)
    rmtree(RESULTS, ignore_errors=True)
    RESULTS.mkdir(parents=True)
    print("| Command | Seconds | Peak GB |\n|---|---|---|")
    for line, note in STEPS:
        seconds, gigabytes = measure([word.replace("FARMS", str(farms)) for word in line.split()])
        print(f"| `windcast {line}`{note and ', '}{note} | {seconds:.3g} | {gigabytes:.2f} |", flush=True)
    os.environ["WINDCAST_HOME"] = str(RESULTS / "home")
    show_ratio(farms)


if __name__ == "__main__":
    main()
