"""Simulated ensembles, read from a CSV file with a row for each member."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.farms import START
from tests.shrunk import shrunk_recipe
from tests.weather_sources import DAY, HOUR, WIND, farm_of, origins_of, runs
from windcast.config.recipe import Cleaning
from windcast.data.preparation import prepare
from windcast.evaluation.scores import score
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.totals import farm_table
from windcast.weather.sources import read_weather

MEMBERS = 5
KEYS = ["issue_time", "time"]


def ensemble(error=0.5, scatter=0.0, turn=0.0):
    """West winds. The shared `error` and the `scatter` in u and v are in m/s, and `turn` is in radians."""
    rows, random = runs("one", every=24)[KEYS], np.random.default_rng(0)
    hour = ((rows["time"] - START) // HOUR).to_numpy()
    centre = WIND[hour] + np.broadcast_to(error, WIND.shape)[hour] * random.standard_normal(len(rows))
    east, north, angle = random.standard_normal((3, MEMBERS, len(rows)))
    winds = centre * np.exp(1j * turn * angle) + np.broadcast_to(scatter, WIND.shape)[hour] * (
        east + 1j * north
    )
    return pd.concat(rows.assign(member=n, u100=wind.real, v100=wind.imag) for n, wind in enumerate(winds))


def sizes(seed):
    """For each hour, a size in m/s that changes daily."""
    return np.random.default_rng(seed).choice([0.3, 1.0, 2.5], len(WIND))[np.arange(len(WIND)) // 24]


def data_from(rows, folder):
    rows.to_csv(folder / "runs.csv", index=False)
    source = {"path": str(folder / "runs.csv"), "issue_time": "issue_time", "time": "time", "delay": "0h"}
    source |= {"member": "member" if "member" in rows else None, "columns": {"u100": "u100", "v100": "v100"}}
    farm, readings = farm_of(runs("one"), weather=source)
    return prepare(farm, Cleaning(), replace(readings, weather=read_weather(farm).frame))


def fitted(data):
    return fit_forecasters(data, ["a"], shrunk_recipe("linear"), data.grid.floor(START + 80 * DAY))["a"]


def backtest(forecaster, data):
    return farm_table(data, {"a": forecaster}, {"a": origins_of(data, 80, 119)}, "linear")


@pytest.mark.parametrize(
    ("differences", "as_vector", "most"),
    [({"scatter": 2 * sizes(1)}, True, 1.02), ({"turn": 0.7}, False, 0.7)],
)
def test_members_are_averaged_in_the_way_that_tells_the_power(tmp_path, differences, as_vector, most):
    rows = ensemble(**differences)
    data = data_from(rows, tmp_path)
    mean = data_from(rows.groupby(KEYS, as_index=False)[["u100", "v100"]].mean(), tmp_path)
    forecaster = fitted(data)
    assert bool(forecaster.main.builder.combination.as_vectors) == as_vector
    table, plain = backtest(forecaster, data), backtest(fitted(mean), mean)
    assert score(table, data.farm)["pinball"] < most * score(plain, data.farm)["pinball"]

    forecaster.save(tmp_path / "model")
    assert_frame_equal(backtest(Forecaster.load(tmp_path / "model"), data), table)
    assert set(backtest(forecaster, mean)["source"]) == {"model"}


def test_a_member_that_came_alone_has_no_spread(tmp_path):
    rows = ensemble(scatter=1.0)
    data = data_from(rows[(rows["issue_time"] < START + 100 * DAY) | (rows["member"] == 0)], tmp_path)
    forecaster = fitted(data)
    spread = forecaster.main.builder.view(data, origins_of(data, 102, 119)).weather()["speed_spread"]
    assert np.mean(spread) == pytest.approx(0.85, abs=0.1)  # the usual one stands in
    assert set(backtest(forecaster, data)["source"]) == {"model"}


def test_members_that_are_all_alike_serve_as_one(tmp_path):
    data = data_from(ensemble(), tmp_path)
    assert backtest(fitted(data), data)["q90"].notna().all()


@pytest.mark.parametrize(("scatter", "least", "most"), [(sizes(1), 1.25, 3), (sizes(2), 0.85, 1.15)])
def test_a_spread_widens_the_intervals_only_if_it_told_the_errors(tmp_path, scatter, least, most):
    data = data_from(ensemble(error=sizes(1), scatter=scatter), tmp_path)
    table = backtest(fitted(data), data).query("lead > 4 and 20 < power < 80")
    widths = (table["q90"] - table["q10"]).groupby(scatter[(table["time"] - START) // HOUR]).mean()
    assert least < widths[2.5] / widths[0.3] < most
