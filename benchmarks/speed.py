"""Times whole commands beside another commit: python benchmarks/speed.py FOLDER --data DATA --beside TREE

TREE is a checkout of that commit, and the two take turns. Farms are simulated, with hourly data and day-ahead
weather, but for Elia's quarter-hours. Each training starts in an empty home. FOLDER keeps the farms and each
figure, so a run that was stopped goes on. Run it on an idle machine.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import yaml
from elia import elia_farm

from windcast.data.simulation import simulate_farm

HERE = Path(__file__).parents[1]
DAY_AHEAD = {"step": "1h", "at": "11:00", "covers": "tomorrow"}
# Stations and days. Without `--farm`, all but the largest are timed.
FARMS = {"1": (1, 3 * 365), "elia": None, "10": (10, 365), "200": (200, 365), "1000": (1000, 365)}
REPEATS = 3  # of the short commands, whose median counts


def measure(checkout: Path, home: Path, *arguments: object) -> tuple[float, float]:
    """A command's seconds, and the peak of the memory of all its processes together, in GB."""
    environment = os.environ | {"PYTHONPATH": str(checkout), "WINDCAST_HOME": str(home)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    command = [sys.executable, "-Pm", "windcast", *map(str, arguments)]
    home.mkdir(parents=True, exist_ok=True)
    with home.with_suffix(".log").open("a") as log:
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(command, env=environment, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.25)
    if process.wait() not in (0, 3):  # some of many simulated turbines are always stopped
        raise subprocess.CalledProcessError(process.wait(), command)
    return time.perf_counter() - began, peak / 1e9


def write_farm(folder: Path, size: tuple[int, int] | None, data: Path) -> Path:
    file = folder / "farm.yaml"
    folder.mkdir(parents=True, exist_ok=True)
    if size is None:
        keys = elia_farm(data / "elia_offshore").model_dump(mode="json", exclude_unset=True)
        for source in keys["measurements"], keys["references"]["elia"]:
            source["path"] = str(Path(keys["folder"], source["path"]))
        file.write_text(yaml.safe_dump({key: keys[key] for key in keys if key != "folder"}))
    elif not file.exists():
        simulate_farm(*size, run_hours=72).write(folder, forecast=DAY_AHEAD)
    return file


def time_farm(checkout: Path, home: Path, file: Path) -> dict[str, list[float]]:
    shutil.rmtree(home, ignore_errors=True)
    figures = {"train": list(measure(checkout, home, "train", file))}
    for name, command in (("forecast", "forecast"), ("cached train", "train")):
        runs = [measure(checkout, home, command, file)]
        if runs[0][0] < 30:
            runs += [measure(checkout, home, command, file) for _ in range(REPEATS - 1)]
        figures[name] = [statistics.median(each) for each in zip(*runs, strict=True)]
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--beside", type=Path, metavar="TREE")
    parser.add_argument("--farm", action="append", choices=FARMS)
    options = parser.parse_args()
    checkouts = {"beside": options.beside, "here": HERE} if options.beside else {"here": HERE}
    for checkout in checkouts.values():
        subprocess.run([sys.executable, "-m", "compileall", "-q", checkout / "windcast"], check=True)
    print("| Farm | Command | Seconds | Peak GB | The other's seconds | Its GB | Times faster |")
    print("|---" * 7 + "|")
    for name in options.farm or list(FARMS)[:-1]:
        folder, found = options.folder.absolute() / name, {}
        file = write_farm(folder, FARMS[name], options.data)
        for label, checkout in checkouts.items():
            kept = folder / f"{label}.json"
            if not kept.exists():
                kept.write_text(json.dumps(time_farm(checkout.absolute(), folder / label, file)))
            found[label] = json.loads(kept.read_text())
        for command, (seconds, peak) in found["here"].items():
            row = f"| {name} | {command} | {seconds:.1f} | {peak:.2f} |"
            if "beside" in found:
                other, its_peak = found["beside"][command]
                row += f" {other:.1f} | {its_peak:.2f} | {other / seconds:.2f} |"
            print(row, flush=True)


if __name__ == "__main__":
    main()
