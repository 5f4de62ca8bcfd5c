"""The default recipe on a simulated farm, also when inputs go missing."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.farms import make_data
from windcast.config import load_farm
from windcast.data.long_table import example_table, readings_from_table
from windcast.data.preparation import prepare
from windcast.data.readings import Readings, live_origin
from windcast.data.simulation import RATED_KW, simulate_farm
from windcast.evaluation.scores import score
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.forecaster import Forecaster
from windcast.forecasting.recipes import load_recipe
from windcast.forecasting.totals import farm_table, joint_paths
from windcast.models.zoo.wind_net import WindNet

CUT_OFF, DAY = pd.Timestamp("2024-05-01", tz="UTC"), pd.Timedelta("1D")
RECIPE = load_recipe("auto", "quick")


class World:
    """Three turbines with weather of their own. T3 starts after the training period."""

    def __init__(self, folder):
        simulated = simulate_farm(stations=3, days=160)
        self.farm = load_farm(simulated.write(folder))
        read, random = Readings.read(self.farm), np.random.default_rng(0)
        rows, runs = read.measurements, read.weather
        sites = [
            runs.assign(station=n, u100=runs["u100"] + random.normal(size=len(runs))) for n in read.stations
        ]
        late = (rows["station"] == "T3") & (rows["time"] < CUT_OFF - 10 * DAY)
        self.readings = replace(read, measurements=rows[~late], weather=pd.concat(sites, ignore_index=True))
        self.data = self.prepared()
        self.origin = self.data.grid.floor(CUT_OFF)
        self.origins = self.data.grid.scheduled(self.origin, self.origin + 36 * 24)
        self.models = fit_forecasters(self.data, read.stations, RECIPE, self.origin)

    def prepared(self, **tables):
        return prepare(self.farm, RECIPE.cleaning, replace(self.readings, **tables))

    def pinball(self, table):
        actual = self.models["T1"].forecast(self.data, self.origins).scored_table(self.data, "")["actual"]
        return score(table.assign(actual=actual), self.farm)["pinball"]


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    return World(tmp_path_factory.mktemp("farm"))


def test_it_beats_a_ridge_regression_and_serves_a_late_station(world):
    table = farm_table(world.data, world.models, dict.fromkeys(world.models, world.origins), "auto")
    losses = {station: score(rows, world.farm)["pinball"] for station, rows in table.groupby("station")}
    ridge = fit_forecasters(world.data, ["T1"], load_recipe("linear"), world.origin)["T1"]
    assert losses["T1"] < 0.95 * world.pinball(ridge.table(world.data, world.origins))
    assert losses["T3"] < 1.5 * losses["T1"]


def test_a_stored_model_keeps_its_numbers_when_defaults_change(world, tmp_path, monkeypatch):
    world.models["T2"].save(tmp_path)
    monkeypatch.setattr(WindNet, "budgets", {"quick": {"hidden": 4, "members": 1}})
    tables = [
        each.table(world.data, world.origins) for each in (world.models["T2"], Forecaster.load(tmp_path))
    ]
    assert_frame_equal(*tables, check_exact=True)
    alone = Forecaster.load(tmp_path).table(world.data.until(world.origins[-1]), world.origins[-1:])
    assert_frame_equal(alone, tables[0].tail(len(alone)).reset_index(drop=True), check_exact=True)


def test_paths_learn_from_errors_since_the_fit_but_from_none_after_their_origin(world):
    origin = world.origins[-10:-9]
    with_future, known = (
        [model.forecast(data, origin) for model in world.models.values()]
        for data in (world.data, world.data.until(origin[0]))
    )
    np.testing.assert_array_equal(joint_paths(with_future, 50), joint_paths(known, 50))
    as_fitted = [replace(each, longer_record=None) for each in known]
    assert not np.array_equal(joint_paths(known, 50), joint_paths(as_fitted, 50))


def test_the_registered_example_holds_all_that_its_forecast_reads(world):
    model, known = world.models["T1"], world.readings.known_at(world.farm, CUT_OFF)
    example = example_table(world.farm, RECIPE, known, "T1", model.neighbours)
    readings, _ = readings_from_table(example, world.farm, "T1", known.interval)
    origins = np.array([live_origin(world.farm, readings, ["T1"], None)])
    found = model.table(prepare(world.farm, RECIPE.cleaning, readings), origins)
    assert_frame_equal(found, model.table(world.data, origins), check_exact=True)


def test_absent_neighbours_cost_little(world):
    own = {
        name: getattr(world.readings, name).query("station == 'T1'") for name in ("measurements", "weather")
    }
    alone, whole = (
        world.models["T1"].table(data, world.origins) for data in (world.prepared(**own), world.data)
    )
    assert not alone.equals(whole)
    assert world.pinball(alone) < 1.1 * world.pinball(whole)


def test_each_fallback_steps_in_and_is_better_than_the_next(world):
    old_power = {"measurements": world.readings.known_at(world.farm, CUT_OFF - DAY).measurements}
    missing = {"weather_only": old_power, "history_only": {"weather": None}}
    losses = []
    for source, tables in (missing | {"climatology": old_power | {"weather": None}}).items():
        table = world.models["T1"].table(world.prepared(**tables), world.origins)
        assert (table["source"] == source).mean() > 0.9
        assert table["q10"].between(0, table["q90"]).all()
        assert table["q90"].max() <= RATED_KW
        losses.append(world.pinball(table))
    assert losses == sorted(losses)


def test_without_history_no_measurement_matters(world):
    recipe = RECIPE.with_values({"features.history": False, "calibration.adapt": "0h"})
    model = fit_forecasters(world.data, ["T1"], recipe, world.origin)["T1"]
    blind = model.table(world.data.until(world.origin), world.origins)
    assert_frame_equal(blind, model.table(world.data, world.origins), check_exact=True)
    assert set(blind["source"]) == {"model"}


@pytest.mark.parametrize("power", [np.zeros(288), 50 + np.random.default_rng(0).normal(size=288).cumsum()])
def test_two_days_of_history_give_about_persistence(power):
    forecast = {"step": "10min", "horizon": "1h", "every": "1h", "ramp": {"share": 0.3, "within": "1h"}}
    data, start = make_data(power, "10min", {"forecast": forecast})
    model = fit_forecasters(data, ["a"], load_recipe("auto"), start + 240)["a"]
    table = model.table(data, start + np.arange(240, 288))
    assert np.abs(table["power"] - np.repeat(power[239:287], 6)).mean() < 2
    assert table["ramp"].max() < 0.05


def test_it_fades_from_the_weather_where_the_runs_end_early(world):
    runs, model = world.readings.weather, world.models["T1"]
    data = world.prepared(weather=runs[runs["time"] - runs["issue_time"] <= pd.Timedelta("20h")])
    faded, unfaded = (
        each.forecast(data, world.origins).scored_table(data, "")
        for each in (model, replace(model, format=3))
    )
    bare = faded["source"] != "model"
    assert set(faded.loc[bare, "lead"]) == {22, 23, 24}
    assert_frame_equal(faded[~bare].drop(columns="mean"), unfaded[~bare].drop(columns="mean"))
    assert score(faded[bare], world.farm)["pinball"] < 0.75 * score(unfaded[bare], world.farm)["pinball"]
    assert score(faded[bare], world.farm)["coverage"] > 0.68
    steps = faded["power"].diff().abs()
    assert steps[faded["lead"] == 22].mean() < steps[faded["lead"] == 15].mean()
