"""Simulated exports, and what `init` and the reader make of them."""

import numpy as np
import pandas as pd

import windcast
from windcast.config import load_farm
from windcast.reading.measurements import read_measurements

CAPACITY = 3000


def simulated(start="2024-06-13", days=4, step="10min", seed=0):
    """Columns `time` (UTC), `wind` and `power` (kW), of a turbine that reaches its capacity."""
    times = pd.date_range(start, periods=pd.Timedelta(days=days) // pd.Timedelta(step), freq=step, tz="UTC")
    random = np.random.default_rng(seed)
    wind = 8 + 5 * np.sin(np.linspace(seed, seed + 20, len(times))) + random.normal(0, 0.5, len(times))
    power = (CAPACITY * np.clip((wind - 2) / 10, 0.01, 1) ** 2).round(1)
    return pd.DataFrame({"time": times, "wind": wind.round(2), "power": power})


def clock(times, zone="UTC", form="%Y-%m-%d %H:%M"):
    return times.dt.tz_convert(zone).dt.strftime(form)


def write(columns, name="export.csv", above=""):
    with open(name, "w", encoding="utf-8") as file:  # noqa: PTH123
        file.write(above + pd.DataFrame(columns).to_csv(index=False))
    return name


def init(files="export.csv", stamps=None, **options):
    """The farm and the result. Zone and capacity are answered unless `options` say otherwise."""
    keys = options.pop("set", {}) | ({"measurements.stamps": stamps} if stamps else {})
    options = {"timezone": "UTC", "capacity": f"{CAPACITY} kW"} | options
    result = windcast.init(files, force=True, set=keys, **options)
    return load_farm(result.out), result


def assert_reads(farm, truth, station=None):
    """The farm's power is the truth's, for intervals that start at its times."""
    read = read_measurements(farm)
    frame = read.frame.dropna(subset="power")
    frame = frame[frame["station"] == station] if station else frame
    starts = frame["time"] - read.interval * int(farm.measurements.stamps == "end")
    assert starts.tolist() == truth["time"].tolist()
    np.testing.assert_allclose(frame["power"], truth["power"], rtol=1e-5, atol=0.01)
