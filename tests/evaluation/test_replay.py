import pytest

from tests.farms import make_data
from tests.noise import noise
from windcast.evaluation.details import RunDetails
from windcast.evaluation.reference_columns import References
from windcast.evaluation.replay import Fitted, replay
from windcast.forecasting.fitting import fit_forecasters
from windcast.forecasting.recipes import load_recipe


@pytest.mark.parametrize("name", ["linear", "persistence"])
def test_each_origin_is_forecast_once_by_the_recipe_and_by_persistence(name):
    (data, start), recipe = make_data(noise(700)), load_recipe(name)
    periods = range(start + 600, start + 650), range(start + 650, start + 690)
    fits = (
        Fitted(name, data, fit_forecasters(data, ["a"], recipe, steps.start), {"a": steps})
        for steps in periods
    )
    [(stations, table, details)] = replay(fits, data, [], References(data.farm, ["a"]), RunDetails(), True)
    origins = list(data.grid.instants(data.grid.scheduled(start + 600, start + 690)))
    by_recipe = table[table["lead"] == 1].groupby("recipe")["origin"].agg(list).to_dict()
    assert stations == ["a"] and by_recipe == dict.fromkeys([name, "persistence"], origins)
    assert details.training["time"].max() < data.grid.instant(start + 600)
