"""Small farms for tests, built in memory."""

import numpy as np
import pandas as pd

from windcast.config import Farm
from windcast.config.recipe import Cleaning
from windcast.config.strict import with_values
from windcast.data.preparation import prepare
from windcast.data.readings import Readings

START = pd.Timestamp("2024-01-01", tz="UTC")


def make_farm(changes=None):
    values = {
        "name": "test",
        "capacity": "100 kW",
        "measurements": {"path": "unused.csv", "time": "time", "power": "power", "unit": "kW", "delay": "0h"},
        "forecast": {"step": "1h", "horizon": "4h", "every": "1h"},
    }
    return Farm.model_validate(with_values(values, changes or {}))


def make_readings(power, interval="1h", weather=None, **covariates):
    times = pd.date_range(START, periods=len(power), freq=interval)
    frame = pd.DataFrame({"station": "a", "time": times, "power": np.array(power, dtype=float), **covariates})
    return Readings(frame, pd.Timedelta(interval), weather)


def make_data(power, interval="1h", changes=None, cleaning=None, weather=None, **covariates):
    """One station "a", and the number of the step that begins at START."""
    farm = make_farm({"measurements.columns": {name: name for name in covariates}} | (changes or {}))
    data = prepare(farm, Cleaning(**(cleaning or {})), make_readings(power, interval, weather, **covariates))
    return data, data.grid.floor(START)
