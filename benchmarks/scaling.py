"""How the cost of `auto` grows with rows and stations, on simulated farms: python benchmarks/scaling.py

Each size runs in a process of its own. `--write FOLDER` only writes the farm of 134 turbines with a year of
10-minute data, for `windcast train FOLDER/farm.yaml`; `--large` fits that one here too.
"""

import argparse
import os
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from windcast.config import load_farm
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.data.simulation import simulate_farm
from windcast.data.splits import end_of_data
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import check_recipe, load_recipe

FORECAST = {"step": "10min", "horizon": "4h", "every": "4h"}
BASE, LARGE = (1, 36), (134, 365)  # stations, days
SIZES = {"base": BASE, "10 times the rows": (1, 360), "10 times the stations": (10, 36)}


def write_farm(folder: Path, stations: int, days: int) -> Path:
    return simulate_farm(stations, days, FORECAST["step"]).write(folder, forecast=FORECAST)


def measure(path: Path) -> tuple[int, float, float]:
    """Rows, then CPU seconds and peak megabytes of reading, cleaning and fitting."""
    import torch._dynamo  # noqa: F401  (the first optimizer imports it, which would flatter the ratios)

    recipe = load_recipe("auto")
    check_recipe(recipe, steps_per_day=144)
    began, farm = time.process_time(), load_farm(path)
    readings = Readings.read(farm)
    data = prepare(farm, recipe.cleaning, readings)
    fit_forecasters(data, readings.stations, recipe, end_of_data(data, readings.stations))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return len(readings.measurements), time.process_time() - began, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true")
    parser.add_argument("--write", type=Path, metavar="FOLDER")
    options = parser.parse_args()
    if options.write:
        print(write_farm(options.write, *LARGE))
        return
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    print("| Size | Stations | Rows | CPU s | Times base | Peak MB | Times base |\n" + "|---" * 7 + "|")
    base = None
    for name, (stations, days) in (SIZES | ({"large": LARGE} if options.large else {})).items():
        pool = ProcessPoolExecutor(1, mp_context=get_context("spawn"), max_tasks_per_child=1)
        with tempfile.TemporaryDirectory() as folder, pool:
            path = pool.submit(write_farm, Path(folder), stations, days).result()
            rows, seconds, peak = pool.submit(measure, path).result()
        base = base or (seconds, peak)
        costs = f"{seconds:.1f} | {seconds / base[0]:.1f} | {peak:.0f} | {peak / base[1]:.1f}"
        print(f"| {name} | {stations} | {rows:,} | {costs} |", flush=True)


if __name__ == "__main__":
    main()
