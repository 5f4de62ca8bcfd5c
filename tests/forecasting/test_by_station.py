"""A large farm's work is split into parts, which must change no number."""

import os
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from threadpoolctl import threadpool_limits

from windcast.config import load_farm
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.data.simulation import simulate_farm
from windcast.errors import DataError, WindcastError
from windcast.evaluation.replay import persistence_for
from windcast.forecasting import by_station as splitting
from windcast.forecasting.by_station import by_station
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.recipes import load_recipe
from windcast.forecasting.totals import farm_table

STATIONS = 26  # more than a station's candidates for neighbours, so that each part lacks some
SMALL = {"model.epochs": 1, "members.trees.model.trees": 3, "features.max_windows": 150}
RECIPE = load_recipe("auto", budget="quick", changes=SMALL)


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """Each station has weather of its own, and the last has joined late."""
    simulated, random = simulate_farm(STATIONS, 40, run_hours=18), np.random.default_rng(0)
    rows, shared = simulated.measurements, simulated.weather
    sites = [
        shared.assign(station=station, u100=shared["u100"] + random.normal(0, 0.5, len(shared)))
        for station in rows["station"].unique()
    ]
    rows = rows[(rows["station"] != f"T{STATIONS}") | (rows["time"] > "2024-01-28")]
    keys = {"forecast.horizon": "4h", "forecast.total": True, "weather.station": "station"}
    keys["weather.columns"] = {"u100": "u100", "v100": "v100"}
    file = replace(simulated, measurements=rows, weather=pd.concat(sites)).write(
        tmp_path_factory.mktemp("farm"), **keys
    )
    farm = load_farm(file)
    return prepare(farm, RECIPE.cleaning, Readings.read(farm))


def backtest(data, folder):
    stop = data.series["T1"].stop
    steps = dict.fromkeys(data.series, range(stop - 72, stop))
    for station, fitted in fit_forecasters(data, list(steps), RECIPE, stop - 72).items():
        fitted.save(folder / station)
    stored = {station: Forecaster.load(folder / station) for station in steps}
    table = farm_table(data, stored, dict.fromkeys(steps, data.grid.scheduled(stop - 72, stop)), "auto")
    return pd.concat([table, persistence_for(data, steps).table()])


@pytest.mark.slow
def test_parts_give_the_forecasts_of_the_whole(data, tmp_path, monkeypatch):
    with threadpool_limits(1, "blas"):
        whole = backtest(data, tmp_path / "whole")
        monkeypatch.setattr(splitting, "STATIONS_A_PART", 9)
        assert_frame_equal(backtest(data, tmp_path / "parts"), whole, check_exact=True)
    network = np.load(tmp_path / "parts/T7/model/model/arrays.npz")
    assert network["station_bias"].shape[1] == 1


def test_parts_run_elsewhere_with_only_the_data_near_them(data, monkeypatch):
    def seen(part, station):
        return os.getpid(), len(part.series), len(part.weather), station in part.series

    monkeypatch.setattr(splitting, "STATIONS_A_PART", 9)
    arguments = {station: (station,) for station in data.series}
    found = by_station(seen, data, arguments)
    assert list(found) == list(data.series)
    assert found["T1"][0] != os.getpid() and found["T1"][1:] == (21, 21, True)
    assert by_station(seen, data, arguments, portable=False)["T1"] == (os.getpid(), STATIONS, STATIONS, True)


def test_an_error_in_a_part_keeps_its_kind_and_a_death_is_named(data, monkeypatch):
    def refuse(part):
        raise DataError("No wind.")

    monkeypatch.setattr(splitting, "STATIONS_A_PART", 9)
    with pytest.raises(DataError, match="No wind"):
        by_station(refuse, data, dict.fromkeys(data.series, ()))
    with pytest.raises(WindcastError, match="died, perhaps for lack of memory"):
        by_station(lambda part: os._exit(1), data, dict.fromkeys(data.series, ()))


def test_a_station_without_weather_of_its_own_keeps_the_shared_one(data, monkeypatch):
    def has_weather(part, station):
        return part.weather_of(station) is not None

    weather = {"*" if name == "T25" else name: runs for name, runs in data.weather.items()}
    monkeypatch.setattr(splitting, "STATIONS_A_PART", 9)
    found = by_station(has_weather, replace(data, weather=weather), {name: (name,) for name in data.series})
    assert all(found.values())
