"""Time and memory of one command for many small simulated farms: python benchmarks/many_farms.py"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path
from shutil import rmtree

import psutil

from windcast.config import load_farm
from windcast.config.grid import Grid
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.data.simulation import simulate_farm
from windcast.data.splits import end_of_data
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import load_recipe
from windcast.tracking.registry import CHAMPION, Registry, model_name

RESULTS = Path(__file__).parent / "results" / "many_farms"


def make_farm(number: int, registry: Registry) -> Path:
    """One turbine with 40 days of data and weather. Its linear champion is registered without a flow."""
    (folder := RESULTS / f"farm-{number}").mkdir()
    file = simulate_farm(1, days=40, seed=number).write(folder, "csv", name=folder.name)
    farm, recipe = load_farm(file), load_recipe("linear")
    data = prepare(farm, recipe.cleaning, Readings.read(farm))
    [station] = stations = list(data.series)
    end, name = end_of_data(data, stations), model_name(farm, station)
    fit_forecasters(data, stations, recipe, end)[station].save(folder / "model" / "artifacts" / "forecaster")
    registry.client.create_registered_model(name, {"windcast.station": station})
    tags = {"windcast.fitted_until": Grid(farm).instant(end).isoformat()}
    version = registry.client.create_model_version(name, (folder / "model").absolute().as_uri(), tags=tags)
    registry.client.set_registered_model_alias(name, CHAMPION, version.version)
    return file


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    count = parser.parse_args().count
    rmtree(RESULTS, ignore_errors=True)
    RESULTS.mkdir(parents=True)
    os.environ["WINDCAST_HOME"] = str(RESULTS / "home")
    files = [make_farm(number, Registry()) for number in range(count)]
    for table in files[count // 2].parent.glob("*.csv"):
        table.write_text("broken\n")

    command = [sys.executable, "-m", "windcast", "forecast", *map(str, files), "--json"]
    with (RESULTS / "out.json").open("w") as out:
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(command, stdout=out, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            peak, cpu = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
            time.sleep(0.05)
        seconds = time.perf_counter() - began
    farms = json.loads((RESULTS / "out.json").read_text())["farms"]
    failed, by_model = (
        sum("error" in farm for farm in farms),
        sum(farm.get("fallback") is False for farm in farms),
    )
    print(
        f"{count} simulated farms, one of them broken: {by_model} forecast by their champion, {failed} failed"
    )
    print(f"{seconds / count:.3f} s a farm ({cpu / count:.3f} s of CPU), peak memory {peak / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
