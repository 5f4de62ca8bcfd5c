import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.weather_sources import WIND, data_of, origins_of, runs
from windcast.data.asof import AsOf
from windcast.data.dataset import FarmData
from windcast.features.builder import InputBuilder
from windcast.features.source_weights import source_table
from windcast.forecasting.recipes import load_recipe
from windcast.weather.runs import wind_sites


def fitted(data, until=90):
    builder, origins = InputBuilder(load_recipe("linear"), data.grid, "a", True), origins_of(data, 0, until)
    builder.fit(data, origins, origins[-1] + 1)
    return builder


def weights(builder, data):
    return source_table(builder.combination, data.farm).set_index("source")["weight"].to_dict()


def later(builder, data):
    return builder.view(data, origins_of(data, 95, 119)).weather()


def wind_error(builder, data):
    truth = WIND[origins_of(data, 95, 119)[:, None] + np.arange(12) - origins_of(data, 0, 1)[0]]
    return np.sqrt(np.mean((later(builder, data)["speed"] - truth) ** 2))


@pytest.mark.parametrize("error", [1.0, 2.0])
def test_independent_sources_are_weighted_by_their_precision(error):
    data = data_of(runs("one"), runs("two", error))
    builder, precision = fitted(data), 1 + error**-2
    assert weights(builder, data)["one"] == pytest.approx(1 / precision, abs=0.08)
    assert wind_error(builder, data) == pytest.approx(precision**-0.5, rel=0.12)


def test_a_copy_of_a_source_does_not_count_twice():
    data = data_of(runs("one"), runs("one").assign(source="copy"), runs("two"))
    assert weights(fitted(data), data)["two"] == pytest.approx(0.5, abs=0.08)


def test_a_source_at_another_height_is_brought_to_the_common_scale():
    level = data_of(runs("one"), runs("two"))
    low = data_of(runs("one"), runs("two", factor=0.6, column="wind_speed_10"))
    assert_allclose(later(fitted(low), low)["speed"], later(fitted(level), level)["speed"], atol=1e-3)


def test_sources_that_never_met_share_one_power_curve():
    data = data_of(runs("old", days=(0, 60)), runs("new", days=(62, 120), factor=0.6))
    assert fitted(data).combination.scales["new"]["speed"] == pytest.approx([1 / 0.6, 0], rel=0.05)


def test_a_source_that_starts_after_the_fit_has_no_say_until_the_refit():
    data, alone = data_of(runs("late", days=(60, 120)), runs("one")), data_of(runs("one"))
    builder = fitted(data, until=50)
    assert weights(builder, data) == {"one": 1, "late": 0}
    assert_allclose(later(builder, data)["speed"], later(fitted(alone), alone)["speed"], atol=1e-6)
    origins = origins_of(data, 0, 90)
    builder.refit(data, origins, origins[-1] + 1)
    assert weights(builder, data)["late"] == pytest.approx(0.5, abs=0.12)


def test_the_variables_of_a_source_that_stopped_follow_the_wind_of_the_others():
    rich = runs("rich", days=(0, 90)).assign(wind_speed_10=lambda rows: 0.7 * rows["wind_speed_100"])
    data = data_of(rich, runs("plain"))
    weather = later(fitted(data), data)
    assert_allclose(weather["speed_10"], 0.7 * weather["speed"], atol=0.1)
    assert_allclose(weather["shear"], np.log10(1 / 0.7), atol=0.02)
    assert np.isnan(weather["disagreement"]).all()


def test_directions_are_averaged_across_north_and_units_are_matched():
    one = runs("one").assign(wind_direction_100=350.0, temperature=lambda rows: rows["time"].dt.hour * 1.0)
    data = data_of(
        one, one.assign(source="two", wind_direction_100=10.0, temperature=one["temperature"] + 273)
    )
    weather = later(fitted(data), data)
    assert_allclose(weather["direction_cos"], 1, atol=1e-4)
    assert_allclose(weather["temperature"][0], np.arange(12), atol=1e-3)


def test_the_disagreement_is_the_standard_deviation_of_the_speeds():
    data = data_of(runs("one"), runs("two"))
    builder, origins = fitted(data), origins_of(data, 95, 119)
    one, two = (AsOf(data_of(runs(name)), "a", origins).weather()["speed"] for name in ("one", "two"))
    factor, offset = builder.combination.scales["two"]["speed"]
    expected = np.std([one, factor * two + offset], axis=0, ddof=1)
    assert_allclose(later(builder, data)["disagreement"], expected, atol=1e-4)


def test_a_reference_passes_through_and_is_no_wind():
    vendor = runs("vendor", factor=0.01, column="reference_vendor").assign(station="a")
    data = data_of(vendor, runs("one", days=(0, 90)))
    view = fitted(data).view(data, origins_of(data, 95, 119))
    alone = AsOf(data_of(vendor), "a", view.origins)
    assert_array_equal(view.weather()["reference_vendor"], alone.weather()["reference_vendor"])
    assert alone.has_weather.all()
    assert not view.has_weather.any()
    assert len(wind_sites(data.weather)) == 1


def test_a_model_keeps_to_its_own_source_when_the_farm_gains_another():
    alone, both = data_of(runs("one")), data_of(runs("new", factor=0.5), runs("one"))
    builder = fitted(alone)
    assert_allclose(later(builder, both)["speed"], later(builder, alone)["speed"], atol=1e-6)


def test_without_a_model_the_wind_keeps_its_size_when_a_low_source_stops():
    low = runs("low", error=0, days=(0, 90), factor=0.1**0.14, column="wind_speed_10")
    data = data_of(low, runs("high", error=0))
    origins = origins_of(data, 80, 100)
    assert_allclose(AsOf(data, "a", origins).weather()["speed"].ravel(), WIND[80 * 24 : 100 * 24], atol=1e-4)
    assert data.weather["*"].height is None


def test_stored_data_and_weights_give_the_same_inputs(tmp_path):
    data = data_of(runs("one"), runs("two", 2.0).assign(station="a"), delays={"two": "5h"})
    builder, origins = fitted(data), origins_of(data, 95, 119)
    data.save(tmp_path)
    restored = InputBuilder(builder.recipe, data.grid, "a", True)
    restored.restore(json.loads(json.dumps(builder.state(), allow_nan=False)))
    loaded = FarmData.load(tmp_path, data.farm)
    assert_array_equal(restored.inputs(loaded, origins).future, builder.inputs(data, origins).future)
