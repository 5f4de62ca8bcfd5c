import pytest

from windcast.config import load_farm
from windcast.data.preparation import prepare
from windcast.data.readings import Readings
from windcast.data.simulation import simulate_farm
from windcast.data.splits import end_of_data
from windcast.forecasting.explanation import Explanation, in_words
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import load_recipe


def test_inputs_are_named_in_words():
    assert in_words("power_unrest") == "Power, variability"
    assert in_words("wind_direction_sin_change_1") == "Wind direction (sine), change over 1 step"
    assert in_words("weather_speed_after_3") == "Forecast wind speed, 3 steps later"
    assert in_words("site_2_rise") == "Rise of the wind at nearby site 2"


@pytest.mark.parametrize(
    ("model", "changes", "table"),
    [("xgboost", {"model.trees": 3}, "importances"), ("tft", {"model.epochs": 1}, "future_variables")],
)
def test_a_fit_is_explained_in_words(model, changes, table, tmp_path):
    forecast = {"step": "1h", "horizon": "3h", "every": "6h"}
    farm = load_farm(simulate_farm(1, days=40).write(tmp_path, forecast=forecast))
    recipe = load_recipe(model, changes=changes | {"features.max_windows": 200})
    data = prepare(farm, recipe.cleaning, Readings.read(farm))
    forecaster = fit_forecasters(data, ["T1"], recipe, end_of_data(data, ["T1"]))["T1"]
    names = Explanation.of(forecaster, data).tables[table]["name"]
    assert "Forecast wind speed" in set(names) and names.is_unique and not names.str.contains("_").any()
