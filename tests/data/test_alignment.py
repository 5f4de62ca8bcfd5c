from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from windcast.config import load_farm
from windcast.data.readings import Readings
from windcast.data.simulation import simulate_farm
from windcast.data.validation import best_shift, time_shifts


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    farm = load_farm(simulate_farm(1, days=60).write(tmp_path_factory.mktemp("site")))
    return farm, Readings.read(farm)


def warnings_for(site, **changed):
    farm, readings = site
    moved = replace(readings, measurements=readings.measurements.assign(**changed))
    return list(map(str, time_shifts(farm, moved.measurements, moved.weather)))


@pytest.mark.parametrize(("hours", "words"), [(1, "1 h: it comes after"), (-8, "8 h: it comes before")])
def test_a_wrong_zone_shows_as_a_shift(site, hours, words):
    (warning,) = warnings_for(site, time=lambda rows: rows["time"] + pd.Timedelta(hours=hours))
    assert words in warning


def test_right_times_and_unrelated_power_show_none(site):
    assert warnings_for(site) == []
    assert warnings_for(site, power=lambda rows: rows["power"].to_numpy()[::-1]) == []


def test_the_two_series_may_be_in_different_zones():
    times = pd.date_range("2024-01-01", periods=500, freq="1h", tz="UTC")
    wind = pd.Series(np.random.default_rng(0).uniform(0, 20, len(times)), times)
    assert best_shift(wind.shift(freq="2h").tz_convert("Europe/Berlin"), wind[50:]).hours == 2


@pytest.mark.parametrize(("rows", "later"), [(0, "0h"), (1, "0h"), (40, "0h"), (500, "900h")])
def test_too_little_overlap_says_nothing(rows, later):
    times = pd.date_range("2024-01-01", periods=rows, freq="1h", tz="UTC")
    wind = pd.Series(np.random.default_rng(0).uniform(0, 20, rows), times)
    assert best_shift(wind.shift(freq=later), wind) is None
