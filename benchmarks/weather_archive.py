"""Time and memory to read a simulated year of gridded weather, and then one more run.

python -m benchmarks.weather_archive [netcdf] [grib] [csv] [--days 365]
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

RUNS_A_DAY, LEADS, SIDE = 4, 48, 6
LATITUDES, LONGITUDES = 54.5 - 0.25 * np.arange(SIDE), 7 + 0.25 * np.arange(SIDE)
# For each variable: its short name in GRIB, unit, mean and standard deviation.
VARIABLES = {
    "u10": ("10u", "m s**-1", 3, 4),
    "v10": ("10v", "m s**-1", 1, 4),
    "u100": ("100u", "m s**-1", 4, 5),
    "v100": ("100v", "m s**-1", 1, 5),
    "t2m": ("2t", "K", 283, 5),
    "sp": ("sp", "Pa", 101_000, 800),
}
TABLE_KEYS = {
    "issue_time": "time",
    "lead_hours": "step",
    "columns": {name: name for name in list(VARIABLES)[:4]} | {"temperature": "t2m", "pressure": "sp"},
}


def write_run(folder: Path, number: int, form: str) -> None:
    import xarray as xr

    random, issue = np.random.default_rng(number), pd.Timestamp("2024-01-01") + pd.Timedelta(hours=6 * number)
    fields = {
        name: random.normal(mean, deviation, (LEADS, SIDE, SIDE)).astype(np.float32)
        for name, (_, _, mean, deviation) in VARIABLES.items()
    }
    path = folder / "runs" / f"{issue:%Y%m%d%H}.{form}"
    if form == "grib":
        return write_grib(path, issue, fields)
    dims, steps = ("step", "latitude", "longitude"), xr.Variable("step", np.arange(LEADS), {"units": "hours"})
    dataset = xr.Dataset(
        {name: (dims, values, {"units": VARIABLES[name][1]}) for name, values in fields.items()},
        {"time": issue, "step": steps, "latitude": LATITUDES, "longitude": LONGITUDES},
    )
    if form == "csv":
        dataset.to_dataframe().to_csv(path, float_format="%.2f", date_format="%Y-%m-%d %H:%M")
    else:
        dataset.to_netcdf(path)


def write_grib(path: Path, issue: pd.Timestamp, fields: dict[str, np.ndarray]) -> None:
    import eccodes

    shared = {"Ni": SIDE, "Nj": SIDE, "dataType": "fc", "dataDate": int(f"{issue:%Y%m%d}")}
    shared |= {"dataTime": issue.hour * 100}
    for axis, name, degrees in (("j", "latitude", LATITUDES), ("i", "longitude", LONGITUDES)):
        shared |= {
            f"{name}OfFirstGridPointInDegrees": degrees[0],
            f"{name}OfLastGridPointInDegrees": degrees[-1],
        }
        shared |= {f"{axis}DirectionIncrementInDegrees": 0.25}
    with path.open("wb") as file:
        for name, values in fields.items():
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
            for key, value in (shared | {"shortName": VARIABLES[name][0], "bitsPerValue": 16}).items():
                eccodes.codes_set(message, key, value)
            for lead in range(LEADS):
                eccodes.codes_set(message, "forecastTime", lead)
                eccodes.codes_set_values(message, values[lead].ravel().astype(float))
                eccodes.codes_write(message, file)
            eccodes.codes_release(message)


def read(folder: Path, form: str) -> dict[str, float]:
    """What training does with the files: the cache key, then the weather. Loading windcast is not timed."""
    from windcast.config import Farm
    from windcast.data.source_files import source_digests
    from windcast.weather.sources import read_weather

    values = {
        "name": "simulated",
        "capacity": "100 MW",
        "site": {"latitude": 53.9, "longitude": 7.6, "hub_height": 120},
        "measurements": {"path": "power.csv", "time": "time", "power": "power", "unit": "MW"},
        "weather": {"path": "runs/*", "points": SIDE**2} | (TABLE_KEYS if form == "csv" else {}),
        "forecast": {"step": "1h", "horizon": "24h"},
    }
    farm = Farm.model_validate(values | {"folder": folder})
    began, began_cpu = time.perf_counter(), time.process_time()
    source_digests(farm)
    weather = read_weather(farm)
    assert weather is not None and not weather.findings, weather
    return {
        "rows": len(weather.frame),
        "seconds": time.perf_counter() - began,
        "cpu": time.process_time() - began_cpu,
        "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        / (2**20 if sys.platform == "darwin" else 2**10),
    }


def measure(form: str, days: int) -> None:
    runs = RUNS_A_DAY * days
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "runs").mkdir()
        (folder / "power.csv").write_text("time,power\n")
        for task, numbers in {f"{days} days": range(runs), "one more run": [runs]}.items():
            for number in numbers:
                write_run(folder, number, form)
            command = [sys.executable, "-m", "benchmarks.weather_archive", form, "--read", name]
            environment = os.environ | {"WINDCAST_HOME": str(folder / "home")}
            found = json.loads(subprocess.check_output(command, env=environment))
            assert found["rows"] == (numbers[-1] + 1) * LEADS
            print(
                f"| {form} | {task} |",
                "{seconds:.1f} | {cpu:.1f} | {megabytes:.0f} |".format(**found),
                flush=True,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("forms", nargs="*", default=["netcdf"], help="netcdf, grib or csv")
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--read", type=Path, help="read this folder, in a process that has nothing in memory")
    options = parser.parse_args()
    if options.read:
        print(json.dumps(read(options.read, options.forms[0])))
    else:
        print("| Files | Read | Seconds | CPU seconds | Peak MB |\n|---|---|---|---|---|")
        for form in options.forms:
            measure(form, options.days)
