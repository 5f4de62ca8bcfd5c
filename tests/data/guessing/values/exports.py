"""Simulated exports in any layout, and what `init` makes of them."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from tests.reading.samples import as_csv
from windcast.config import load_farm
from windcast.config.quantities import WATT_HOURS, WATTS
from windcast.data.guessing import Hints, guess_farm
from windcast.reading.measurements import read_measurements

START = "2024-07-01"


def stamps(freq="1h", days=8):
    return pd.Series(pd.date_range(START, periods=pd.Timedelta(days=days) // pd.Timedelta(freq), freq=freq))


def wandering(size, seed, memory=0.95):
    """With a mean of 0 and a spread of 1."""
    values = lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=size))
    return (values - values.mean()) / values.std()


def turbine(size, rating=2000.0, seed=0):
    """Wind speed and power."""
    wind = (7.5 + 3.2 * wandering(size, seed)).clip(0.3).round(2)
    return wind, (rating * ((wind**3 - 27) / (12**3 - 27)).clip(0, 1)).round(3)


def fleet(size, peak, seed=0):
    """The power of many farms, which is smooth and never nothing."""
    smooth = pd.Series(wandering(size, seed, 0.99)).rolling(8, min_periods=1).mean().to_numpy()
    return (peak * (0.06 + 0.94 * (smooth - smooth.min()) / np.ptp(smooth))).round(3)


def laid_out(header, peak, freq="1h", is_fleet=True):
    """A table with the columns of `header`, which `|` parts, and the columns that hold the measured power.

    The first is the time. A name may end in `*` for that power, `~` for a series close to it, `@` for the
    wind speed, `^` for a direction, or `=` and a constant. Other columns get unrelated values of that size.
    """
    time, *names = header.split("|")
    columns, right = {time: stamps(freq)}, []
    size = len(columns[time])
    wind, power = (None, fleet(size, peak)) if is_fleet else turbine(size, peak)
    for seed, name in enumerate(names, 1):
        bare = name.rstrip("*~@^")
        if "=" in name:
            bare, _, cell = name.rpartition("=")
            columns[bare] = cell
        elif name.endswith("*"):
            columns[bare] = fleet(size, peak / (1 + len(right)), seed) if right else power
            right.append(bare)
        elif name.endswith("~"):
            columns[bare] = (power * (1 + 0.2 * wandering(size, seed, 0.5))).clip(0).round(2)
        elif name.endswith("@"):
            columns[bare] = wind
        elif name.endswith("^"):
            columns[bare] = ((200 + 70 * wandering(size, seed)) % 360).round()
        else:
            columns[bare] = fleet(size, peak, seed).round(2)
    return pd.DataFrame(columns), right


class Drafted:
    """`init`, then the reading of its farm file."""

    def __init__(self, folder, files, **hints):
        files = files if isinstance(files, dict) else {"data.csv": files}
        for name, content in files.items():
            (folder / name).write_text(content if isinstance(content, str) else as_csv(content), "utf-8")
        out = folder / "farm.yaml"
        self.draft = guess_farm([str(folder / name) for name in files], out, Hints(**hints))
        out.write_text(self.draft.text(), "utf-8")
        self.farm = load_farm(out)
        self.source, self.read = self.farm.measurements, read_measurements(self.farm)

    def power(self, unit):
        """By station, in `unit`."""
        hours = self.read.interval / pd.Timedelta("1h")
        factor = WATTS[self.farm.unit] / (WATTS.get(unit) or WATT_HOURS[unit] / hours)
        return {name: rows["power"].to_numpy() * factor for name, rows in self.read.frame.groupby("station")}

    def assert_gives(self, unit, *series):
        """One series for each station, in any order."""
        found, wanted = (sorted(each, key=np.nansum) for each in (self.power(unit).values(), series))
        assert len(found) == len(wanted), self.draft.text()
        for own, right in zip(found, wanted, strict=True):
            np.testing.assert_allclose(own, right, rtol=1e-6, atol=1e-6, err_msg=self.draft.text())

    def says(self, text):
        return any(text in note for note in self.draft.notes)
