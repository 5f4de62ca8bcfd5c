"""A simulated vendor, whose files tests write in many forms."""

import numpy as np
import pandas as pd

from tests.farms import START, make_farm

COLUMNS = {"path": "vendor.csv", "time": "time", "power": "kW", "unit": "kW"}


def farm_with(folder, rows, changes=None, **keys):
    """A farm of 100 kW at station "a", and `rows` as the file of its reference "v"."""
    pd.DataFrame(rows).to_csv(folder / "vendor.csv", index=False)
    known = {} if "issued" in keys else {"issue_time": "sent"}
    values = {"folder": folder, "capacity": {"a": "100 kW"}, "references": {"v": COLUMNS | known | keys}}
    return make_farm(values | (changes or {}))


def hours(*offsets):
    return START + pd.to_timedelta(offsets, unit="h")


def add_vendor(folder, measurements, capacity, error=0.08, gain=1.0, **keys):
    """Writes a noisy copy of the power with its true P10 and P90, and gives the section that reads it."""
    noise = np.random.default_rng(0).normal(0, error * capacity, len(measurements))
    power = gain * measurements["power"] + noise
    bounds = {"P10": power - 1.2816 * error * capacity, "P90": power + 1.2816 * error * capacity}
    columns = {name: values.clip(0, capacity) for name, values in ({"kW": power} | bounds).items()}
    measurements[["station", "time"]].assign(**columns).to_csv(folder / "vendor.csv", index=False)
    section = {"station": "station", "quantiles": {"q10": "P10", "q90": "P90"}, "issued": {"at": "11:00"}}
    return {"v": COLUMNS | section | keys}
