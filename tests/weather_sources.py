"""A simulated farm with several weather sources, whose errors are independent, built in memory."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from tests.farms import START, make_farm, make_readings
from windcast.config.recipe import Cleaning
from windcast.data.preparation import prepare
from windcast.data.simulation import power_curve

HOUR, DAY = pd.Timedelta("1h"), pd.Timedelta("1D")
DAYS, LEADS = 120, 36
_KEYS = ["station", "source", "issue_time", "time", "received"]


def _noise(seed, shape, memory):
    shocks = np.random.default_rng(seed).standard_normal(shape)
    shocks[..., 1:] *= np.sqrt(1 - memory**2)
    return lfilter([1.0], [1.0, -memory], shocks)


WIND = (8 + 3 * _noise(0, (DAYS * 24 + LEADS,), 0.95)).clip(min=0)


def runs(name, error=1.0, every=12, days=(0, DAYS), factor=1.0, column="wind_speed_100"):
    """A source's rows. Its errors depend on its name alone."""
    issues = np.arange(0, DAYS * 24, every)
    hours = issues[:, None] + np.arange(LEADS)
    speed = factor * (WIND[hours] + error * _noise(list(name.encode()), hours.shape, 0.8)).clip(min=0)
    times = {"issue_time": START + issues.repeat(LEADS) * HOUR, "time": START + hours.ravel() * HOUR}
    rows = pd.DataFrame({"station": "*", "source": name, **times, column: speed.ravel()})
    return rows[rows["issue_time"].between(START + days[0] * DAY, START + days[1] * DAY, inclusive="left")]


def farm_of(*sources, delays=None, **changes):
    """The farm and its readings."""
    sections = [
        {
            "name": (name := rows["source"].iloc[0]),
            "path": "unused.csv",
            "delay": (delays or {}).get(name, "0h"),
        }
        | {"issue_time": "issue_time", "time": "time", "columns": {c: c for c in rows if c not in _KEYS}}
        for rows in sources
    ]
    farm = make_farm({"weather": sections, "forecast.horizon": "12h", "forecast.every": "12h"} | changes)
    return farm, make_readings(
        100 * power_curve(WIND[: DAYS * 24]), weather=pd.concat(sources, ignore_index=True)
    )


def data_of(*sources, **options):
    farm, readings = farm_of(*sources, **options)
    return prepare(farm, Cleaning(), readings)


def origins_of(data, first_day, last_day):
    return data.grid.scheduled(*(data.grid.floor(START + day * DAY) for day in (first_day, last_day)))
