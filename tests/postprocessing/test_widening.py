"""Forecasts from several weather sources, some of them late, gone or at odds."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from tests.farms import START
from tests.shrunk import shrunk_recipe
from tests.weather_sources import DAY, HOUR, data_of, farm_of, origins_of, runs
from windcast.data.preparation import prepare
from windcast.forecasting.explanation import Explanation
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.forecaster import Forecaster
from windcast.postprocessing.widening import GROWTH, excess_for_weather, widened

CUT_OFF, LATER = START + 90 * DAY, START + 95 * DAY
LEVELS = (0.1, 0.5, 0.9)


def fitted(data, name="linear"):
    return fit_forecasters(data, ["a"], shrunk_recipe(name), data.grid.floor(CUT_OFF))["a"]


def stretch(forecaster, data, origins):
    """(n, leads) What an interval's width is multiplied by."""
    quantiles = np.tile([0.4, 0.5, 0.6], (len(origins), data.grid.leads, 1))
    wider = widened(quantiles, LEVELS, excess_for_weather(forecaster.main.builder, data, origins))
    assert_allclose(wider[..., 1], 0.5)
    return np.ptp(wider, axis=-1) / np.ptp(quantiles, axis=-1)


@pytest.fixture(scope="module")
def both():
    data = data_of(runs("one"), runs("two"))
    return fitted(data), data


def test_an_old_run_widens_the_intervals_of_a_new_model_alone(tmp_path):
    rows = runs("one")
    data = data_of(rows[~rows["issue_time"].between(LATER - 12 * HOUR, LATER)])
    forecaster, origins = fitted(data), data.grid.floor(LATER) + np.array([-24, -12, 0, 12])
    factors = stretch(forecaster, data, origins)
    assert_array_equal(factors[[0, 3]], 1)
    assert factors[1:3, -1] == pytest.approx([1 + GROWTH / 2, 1 + GROWTH], abs=1e-3)

    forecaster.save(tmp_path)
    older = Forecaster.load(tmp_path)
    older.main.builder.combination = None  # as in a model of the first release
    new, old = (each.table(data, origins[2:3]) for each in (forecaster, older))
    assert set(new["source"]) == {"model"}
    assert (new["q90"] - new["q10"]).mean() > 1.05 * (old["q90"] - old["q10"]).mean()


def test_a_source_that_stops_causes_no_fallback_and_widens_by_what_it_added(both):
    forecaster, data = both[0], data_of(runs("one"), runs("two", days=(0, 90)))
    origins = origins_of(data, 95, 119)
    assert set(forecaster.table(data, origins)["source"]) == {"model"}
    assert stretch(forecaster, data, origins)[:, -1] == pytest.approx(2**0.5, abs=0.1)
    assert_frame_equal(forecaster.table(data_of(runs("one")), origins), forecaster.table(data, origins))


def test_sources_that_clash_widen_the_intervals(both):
    forecaster, data = both
    clashing, origins = data_of(runs("one"), runs("two", error=6.0)), origins_of(data, 95, 119)
    assert np.mean(stretch(forecaster, data, origins) == 1) > 0.9
    assert stretch(forecaster, clashing, origins).mean() > 1.3


def test_the_explanation_has_each_sources_error_and_weight(both):
    table = Explanation.of(*both).tables["weather_sources"]
    assert table["source"].tolist() == ["one", "two"]
    assert table["weight"].sum() == pytest.approx(1)
    assert (table["nmae"] / table["nmae_combined"]).between(1.25, 1.55).all()


@pytest.mark.parametrize("name", ["linear", "auto"])
def test_no_run_is_used_before_its_delay_has_passed_and_it_was_received(name):
    delays = {"prompt": 0 * HOUR, "slow": 7 * HOUR, "erratic": HOUR, "new": 0 * HOUR}
    erratic = runs("erratic", every=6)
    lateness = erratic["issue_time"].dt.hour.map({0: 0, 6: 20, 12: 3, 18: 8}) * HOUR
    erratic = erratic.assign(received=erratic["issue_time"] + lateness)
    sources = runs("prompt", days=(0, 94)), runs("slow", every=6), erratic, runs("new", days=(92, 120))
    farm, readings = farm_of(
        *sources, delays={source: f"{delay // HOUR}h" for source, delay in delays.items()}
    )
    weather, cleaning = readings.weather, shrunk_recipe(name).cleaning
    known_from = pd.concat(
        [weather["issue_time"] + weather["source"].map(delays), weather["received"]], axis=1
    ).max(axis=1)

    def with_weather(rows):
        return prepare(farm, cleaning, replace(readings, weather=rows))

    def spoiled(rows):
        return with_weather(weather.assign(wind_speed_100=weather["wind_speed_100"].mask(rows, 1.0)))

    def forecast(forecaster, data, instant):
        return forecaster.table(data, np.array([data.grid.floor(instant)]))

    true, changed = with_weather(weather), spoiled(known_from > CUT_OFF)
    model = fitted(true, name)
    assert_frame_equal(
        forecast(model, true, CUT_OFF), forecast(fitted(changed, name), changed, CUT_OFF), check_exact=True
    )

    backtest = model.table(true, origins_of(true, 90, 100))
    row = backtest[backtest["origin"] == LATER].reset_index(drop=True)
    assert set(backtest["source"]) == {"model"}
    for live in (spoiled(known_from > LATER), with_weather(weather[known_from <= LATER])):
        assert_frame_equal(forecast(model, live, LATER), row, check_exact=True)
    assert not forecast(model, spoiled(known_from > LATER - 6 * HOUR), LATER).equals(row)
