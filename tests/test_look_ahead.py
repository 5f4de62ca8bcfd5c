"""The promise, for every model and recipe: being registered is what puts one under this test."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.shrunk import shrunk_recipe
from windcast.config import load_farm
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.data.simulation import RATED_KW, simulate_farm
from windcast.models.farm_table import farm_table
from windcast.models.fitting import fit_forecasters, station_groups
from windcast.models.recipes import recipe_names

CUT_OFF, LATER = pd.Timestamp("2024-01-21", tz="UTC"), pd.Timestamp("2024-01-24 06:00", tz="UTC")
OPTIONS = {
    "linear filling": {"cleaning.fill": "linear", "cleaning.outliers": "boxplot", "cleaning.stops": "drop"},
    "adaptive calibration": {"calibration.adapt": "2d", "refit": True, "scope": "farm"},
    **{
        f"{method} as {use}": {"decomposition": {"method": method, "use": use, "window": 64, **settings}}
        for method, settings in {"vmd": {}, "eemd": {"trials": 2}, "stl": {}, "mstl": {}}.items()
        for use in ("inputs", "sum")
    },
}


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    """Half-hourly readings forecast hourly, with a gap that touches each origin under test."""
    simulated = simulate_farm(stations=2, days=27, step="30min")
    forecast = {
        "step": "1h",
        "horizon": "6h",
        "every": "6h",
        "total": True,
        "ramp": {"share": 0.2, "within": "2h"},
    }
    farm = load_farm(simulated.write(tmp_path_factory.mktemp("farm"), forecast=forecast))
    readings = Readings.read(farm)
    rows = readings.measurements
    for origin in (CUT_OFF, LATER):
        rows = rows[~rows["time"].between(origin - pd.Timedelta("1h"), origin, inclusive="left")]
    return farm, replace(readings, measurements=rows)


def with_another_future(readings, origin):
    random = np.random.default_rng(1)
    rows, weather = readings.measurements.copy(), readings.weather.copy()
    after, issued_after = rows["time"] >= origin, weather["issue_time"] > origin
    for column in rows.columns[2:]:
        rows.loc[after, column] = random.uniform(0, RATED_KW if column == "power" else 15, after.sum())
    weather.loc[issued_after, ["u100", "v100"]] = random.uniform(-20, 20, (issued_after.sum(), 2))
    return replace(readings, measurements=rows, weather=weather)


def check_no_look_ahead(farm, readings, recipe):
    def fitted(data):
        group = station_groups(list(data.series), recipe)[0]
        return fit_forecasters(data, group, recipe, data.grid.floor(CUT_OFF))

    def forecast(data, forecasters, *instants):
        origins = np.array([data.grid.floor(instant) for instant in instants])
        return farm_table(data, forecasters, dict.fromkeys(forecasters, origins))

    def prepared(source):
        return prepare(farm, recipe.cleaning, source)

    true, changed = prepared(readings), prepared(with_another_future(readings, CUT_OFF))
    models = fitted(true)
    assert_frame_equal(
        forecast(true, models, CUT_OFF), forecast(changed, fitted(changed), CUT_OFF), check_exact=True
    )

    backtest = forecast(true, models, *pd.date_range(CUT_OFF, periods=20, freq="6h"))
    row = backtest[backtest["origin"] == LATER].reset_index(drop=True)
    for live in (with_another_future(readings, LATER), readings.known_at(farm, LATER)):
        assert_frame_equal(forecast(prepared(live), models, LATER), row, check_exact=True)

    stations = backtest[backtest["station"].isin(models)]
    quantiles = stations[farm.forecast.quantile_columns].to_numpy()
    assert (np.diff(quantiles) >= 0).all()
    assert 0 <= quantiles.min() <= quantiles.max() <= RATED_KW
    assert (stations["source"] == "model").mean() > 0.5  # else the standbys were tested, not the model


@pytest.mark.parametrize("name", recipe_names())
def test_a_forecast_uses_only_what_was_known_at_its_origin(world, name):
    check_no_look_ahead(*world, shrunk_recipe(name))


@pytest.mark.parametrize("option", OPTIONS)
def test_no_recipe_option_reads_the_future(world, option):
    check_no_look_ahead(*world, shrunk_recipe("linear").with_values(OPTIONS[option]))


def test_the_check_catches_a_leak_of_one_step(world, monkeypatch):
    from windcast.data.asof import AsOf

    honest = AsOf.past
    monkeypatch.setattr(
        AsOf,
        "past",
        lambda view, column, length: honest(AsOf(view._data, view.station, view.origins + 1), column, length),
    )
    with pytest.raises(AssertionError, match="different"):
        check_no_look_ahead(*world, shrunk_recipe("linear"))
