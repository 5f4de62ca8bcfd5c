"""The promise, for every model and recipe: being registered is what puts one under this test."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from tests.checkpoints import real_checkpoint
from tests.references import add_vendor
from tests.shrunk import shrunk_recipe
from windcast.config import load_farm
from windcast.data.asof import AsOf
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.data.simulation import RATED_KW, simulate_farm
from windcast.features.builder import Components
from windcast.features.context import context_inputs
from windcast.forecasting.blend import choose_weights, member_quantiles
from windcast.forecasting.fitting import fit_forecasters, station_groups
from windcast.forecasting.recipes import load_recipe, recipe_names
from windcast.forecasting.totals import farm_table

CUT_OFF, LATER = pd.Timestamp("2024-01-21", tz="UTC"), pd.Timestamp("2024-01-24 06:00", tz="UTC")
OPTIONS = {
    "linear filling": {"cleaning.fill": "linear", "cleaning.outliers": "boxplot", "cleaning.stops": "drop"},
    "adaptive calibration": {"calibration.adapt": "2d", "refit": True, "scope": "farm"},
    "tracked coverage": {"calibration": {"adapt": "1d", "track_coverage": True}},
    **{
        f"{method} as {use}": {"decomposition": {"method": method, "use": use, "window": 64, **settings}}
        for method, settings in {"vmd": {}, "eemd": {"trials": 2}, "stl": {}, "mstl": {}}.items()
        for use in ("inputs", "sum")
    },
}


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    return make_world(tmp_path_factory.mktemp("farm"))


def make_world(folder, with_vendor=False):
    """Half-hourly readings forecast hourly, with a gap that touches each origin under test."""
    simulated = simulate_farm(stations=2, days=27, step="30min")
    forecast = {
        "step": "1h",
        "horizon": "6h",
        "every": "6h",
        "total": True,
        "ramp": {"share": 0.2, "within": "2h"},
    }
    vendor = add_vendor(folder, simulated.measurements, RATED_KW, input=True) if with_vendor else {}
    farm = load_farm(simulated.write(folder, forecast=forecast, references=vendor))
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
    winds = issued_after & weather["u100"].notna()  # a reference's rows have none
    weather.loc[winds, ["u100", "v100"]] = random.uniform(-20, 20, (winds.sum(), 2))
    for column in weather.filter(like="reference_"):
        weather.loc[issued_after, column] *= random.uniform(0, 1, issued_after.sum())
    return replace(readings, measurements=rows, weather=weather)


def forecasts_by_member(data, forecasters, instant):
    """Before they are weighted, so that a member shows however little it counts."""
    origins = np.array([data.grid.floor(instant)])
    blended = [each for each in forecasters.values() if each.blend]
    return pd.DataFrame(
        {
            (each.station, name): quantiles.ravel()
            for each in blended
            for name, quantiles in zip(
                ["main", *each.blend.members],
                member_quantiles(each.main, each.blend.members, each.blend.own_inputs, data, origins).T,
                strict=True,
            )
        }
    )


@pytest.fixture(autouse=True)
def blends_keep_every_member(monkeypatch):
    """Validation would drop some members on this farm, and keep them on another. Weights are still fitted."""

    def with_all(held_out, prior, needs_proof):
        return (choose_weights(held_out, prior, needs_proof) + prior / prior.sum()) / 2

    monkeypatch.setattr("windcast.forecasting.blend.choose_weights", with_all)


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
    models, others = fitted(true), fitted(changed)
    joining = [
        name for name in recipe.member_recipes() if farm.references or not recipe.members[name].only_with
    ]
    for model in models.values():
        blends = filter(None, [model.blend, model.pretrained])
        assert [name for blend in blends for name in blend.members] == joining
    for table in (forecasts_by_member, forecast):
        assert_frame_equal(table(true, models, CUT_OFF), table(changed, others, CUT_OFF), check_exact=True)

    backtest = forecast(true, models, *pd.date_range(CUT_OFF, periods=20, freq="6h"))
    row = backtest[backtest["origin"] == LATER].reset_index(drop=True)
    members = forecasts_by_member(true, models, LATER)
    for live in (with_another_future(readings, LATER), readings.known_at(farm, LATER)):
        known = prepared(live)
        assert_frame_equal(forecast(known, models, LATER), row, check_exact=True)
        assert_frame_equal(forecasts_by_member(known, models, LATER), members, check_exact=True)

    stations = backtest[backtest["station"].isin(models)]
    quantiles = stations[farm.forecast.quantile_columns].to_numpy()
    assert (np.diff(quantiles) >= 0).all()
    assert 0 <= quantiles.min() <= quantiles.max() <= RATED_KW
    assert (stations["source"] == "model").mean() > 0.5  # else the fallbacks were tested, not the model


@pytest.mark.parametrize("name", recipe_names())
def test_a_forecast_uses_only_what_was_known_at_its_origin(world, name):
    recipe = shrunk_recipe(name)
    assert list(recipe.member_recipes()) == list(load_recipe(name).member_recipes())
    check_no_look_ahead(*world, recipe)


def test_the_member_of_auto_for_references_uses_only_what_was_known(tmp_path):
    farm, readings = make_world(tmp_path, with_vendor=True)
    assert readings.weather["reference_v"].notna().any()
    check_no_look_ahead(farm, readings, shrunk_recipe("auto"))


@pytest.mark.parametrize("option", OPTIONS)
def test_no_recipe_option_reads_the_future(world, option):
    check_no_look_ahead(*world, shrunk_recipe("linear").with_values(OPTIONS[option]))


@pytest.mark.slow
def test_the_real_chronos_uses_only_what_was_known(world):
    changes = {"model.checkpoint": real_checkpoint(), "model.context": 64}
    check_no_look_ahead(*world, load_recipe("chronos-2", changes=changes))


@pytest.mark.parametrize("read", ["readings", "weather"])
def test_the_check_catches_a_leak_into_a_pretrained_context(world, monkeypatch, read):
    def leaky_inputs(view, *arguments):
        later = AsOf(view._data, view.station, view.origins + 24)
        setattr(view, read, getattr(later, read))
        return context_inputs(view, *arguments)

    monkeypatch.setattr("windcast.forecasting.predictor.context_inputs", leaky_inputs)
    with pytest.raises(AssertionError, match="different"):
        check_no_look_ahead(*world, shrunk_recipe("chronos-2"))


def test_the_check_catches_a_leak_of_one_step(world, monkeypatch):
    honest = AsOf.past
    monkeypatch.setattr(
        AsOf,
        "past",
        lambda view, column, length: honest(AsOf(view._data, view.station, view.origins + 1), column, length),
    )
    with pytest.raises(AssertionError, match="different"):
        check_no_look_ahead(*world, shrunk_recipe("linear"))


def test_the_check_catches_a_leak_in_the_vmd_member_of_auto_alone(world, monkeypatch):
    honest = Components.tails

    def one_step_ahead(components, view, keep, power):
        return honest(components, AsOf(view._data, view.station, view.origins + 1), keep, power)

    monkeypatch.setattr(Components, "tails", one_step_ahead)
    with pytest.raises(AssertionError, match=r"'vmd'\).* are different"):
        check_no_look_ahead(*world, shrunk_recipe("auto"))
