"""How long it takes to read simulated exports of several layouts, and in how much memory."""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.data.readings import Readings

ISO, GERMAN = "%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M"
# Stations, rows of each, minutes between them, files, the form of stamps, and the separator.
LAYOUTS = {
    "100 turbines, ISO stamps": (100, 100_000, 10, 1, ISO, ","),
    "100 turbines, German local time": (100, 100_000, 10, 1, GERMAN, ";"),
    "One meter, German local time": (1, 10_000_000, 1, 1, GERMAN, ";"),
    "100 turbines, Parquet": (100, 100_000, 10, 1, None, None),
    "1,000 daily files": (10, 144_000, 10, 1000, ISO, ","),
    "One year of one turbine": (1, 52_560, 10, 1, ISO, ","),
}


def write(folder: Path, layout: str) -> None:
    stations, rows, minutes, files, form, separator = LAYOUTS[layout]
    random, zone = np.random.default_rng(0), "Europe/Berlin" if form == GERMAN else "UTC"
    times = pd.date_range(end="2025-01-01", periods=rows, freq=f"{minutes}min", tz=zone).tz_localize(None)
    table = pd.DataFrame(
        {
            "Time": (times.strftime(form) if form else times).repeat(stations),
            "Turbine": np.tile([f"T{number:03}" for number in range(stations)], rows),
            "Power": random.uniform(0, 3000, rows * stations).round(2),
            "Wind": random.uniform(0, 20, rows * stations).round(2),
        }
    )
    folder.mkdir(parents=True)
    for number, part in table.groupby(np.arange(len(table)) * files // len(table)):
        if form:
            decimal = "," if separator == ";" else "."
            part.to_csv(folder / f"{number:04}.csv", sep=separator, decimal=decimal, index=False)
        else:
            part.to_parquet(folder / "all.parquet")


def read(folder: Path, layout: str) -> str:
    columns = {"time": "Time", "station": "Turbine", "power": "Power", "columns": {"wind_speed": "Wind"}}
    farm = Farm.model_validate(
        {
            "name": "simulated",
            "timezone": "Europe/Berlin" if GERMAN in LAYOUTS[layout] else "UTC",
            "capacity": "3000 kW",
            "measurements": {"path": "*", "unit": "kW"} | columns,
            "forecast": {"step": "1h", "horizon": "1h"},
            "folder": folder,
        }
    )
    started, used = time.perf_counter(), time.process_time()
    rows = len(Readings.read(farm).measurements)
    seconds, cpu = time.perf_counter() - started, time.process_time() - used
    gigabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return f"| {layout} | {rows:,} | {seconds:.2f} | {cpu:.2f} | {gigabytes:.1f} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the exports, which take 1.5 GB and are reused")
    parser.add_argument("--only", type=int, action="append", help="a layout's number, from 0")
    options = parser.parse_args()
    print("| Layout | Rows | Seconds | CPU seconds | Peak GB |\n|---|--:|--:|--:|--:|")
    for number, layout in enumerate(LAYOUTS):
        if options.only is None or number in options.only:
            folder = options.folder.absolute() / str(number)
            for step in [read] if folder.exists() else [write, read]:
                with ProcessPoolExecutor(1, get_context("forkserver")) as pool:  # for a peak of its own
                    line = pool.submit(step, folder, layout).result()
            print(line, flush=True)
