import pytest
import yaml

from tests.farms import make_farm
from windcast.config import load_farm
from windcast.config.forecast import quantile_column
from windcast.errors import ConfigError
from windcast.forecasting.recipes import check_recipe, load_recipe, recipe_names


@pytest.fixture
def farm_file(tmp_path):
    values = make_farm().model_dump(mode="json", exclude_unset=True)
    (tmp_path / "farm.yaml").write_text(yaml.safe_dump(values))
    return tmp_path / "farm.yaml"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"timezon": "UTC"}, "unknown key 'timezon'. Did you mean 'timezone'"),
        ({"forecast.horizn": "1h"}, "unknown key 'forecast.horizn'. Did you mean 'horizon'"),
        ({"timezone": "Europe/Pariss"}, "Did you mean 'Europe/Paris'"),
        ({"timezone": "utc"}, "Did you mean 'UTC'"),
        ({"capacity": "3600"}, "Write it like 3600 kW"),
        ({"capacity": "0 kW"}, "not a positive power"),
        ({"capacity": "1 pu"}, "measurements.unit: pu"),
        ({"forecast.horizon": "90min"}, "must be a multiple of step"),
        ({"forecast.step": "often"}, "not a duration"),
        ({"forecast.quantiles": [10, 90]}, "less than 1"),
        ({"weather": {"path": "w.csv", "time": "t", "columns": {"u10": "u"}}}, "issued_daily_at"),
        ({"version": 2}, "version"),
        ({"capacity": {"a": "1 MW", "b": "3"}}, "capacity.b: '3' is not a positive power"),
        ({"site": {"latitude": 95, "longitude": 7}}, "site.latitude: Input should be less"),
        ({"measurements.encoding": "ebcdic"}, "measurements.encoding: unknown encoding"),
        ({"measurements.path": [""]}, "measurements.path: name a file"),
    ],
)
def test_a_bad_farm_file_names_the_key_and_the_mend(farm_file, changes, message):
    with pytest.raises(ConfigError, match=r"farm\.yaml") as caught:
        load_farm(farm_file, changes)
    assert message in str(caught.value)


def test_capacities_take_the_unit_of_the_first():
    farm = make_farm({"capacity": {"a": "2 MW", "b": "500 kW"}})
    assert (farm.unit, farm.capacity_of("b")) == ("MW", 0.5)


def test_a_further_horizon_replaces_the_forecast():
    farm = make_farm({"horizons.long": {"step": "1h", "horizon": "72h"}})
    assert (farm.forecast.leads, farm.for_horizon("long").forecast.leads) == (4, 72)


def test_quantile_columns():
    assert [quantile_column(level) for level in (0.01, 0.07, 0.1, 0.975)] == ["q01", "q07", "q10", "q97.5"]


@pytest.mark.parametrize("budget", ["quick", "standard", "paper"])
@pytest.mark.parametrize("name", recipe_names())
def test_every_built_in_recipe_is_valid(name, budget, monkeypatch):
    monkeypatch.setattr("windcast.models.zoo.chronos_2.Chronos2.borrowed_digest", lambda _: "")  # no download
    recipe = load_recipe(name, budget)
    check_recipe(recipe, steps_per_day=24)
    assert (recipe.name, recipe.budget) == (name, budget)


def test_a_change_overrides_the_budget_which_overrides_the_file(tmp_path):
    text = "model: {name: linear, l2: 1}\nbudgets: {quick: {model.l2: 2, features.lookback: 3}}"
    (tmp_path / "mine.yaml").write_text(text)
    recipe = load_recipe("mine.yaml", "quick", changes={"model.l2": 5}, folder=tmp_path)
    assert (recipe.name, recipe.model.settings, recipe.features.lookback) == ("mine", {"l2": 5}, 3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model.l3": 1}, "unknown key 'model.l3'"),
        ({"model.name": "lstn"}, "Did you mean 'lstm'"),
        ({"decomposition.method": "vmd", "decomposition.mode": 3}, "Did you mean 'modes'"),
        ({"decomposition.modes": 3}, "decomposition.method"),
        ({"tuning.trials": 3}, "tuning.space"),
        ({"tuning.trials": 3, "tuning.space.model.l2": {"low": -1, "high": 1}}, "model.l2"),
    ],
)
def test_a_bad_recipe_is_refused_before_any_work(changes, message):
    with pytest.raises(ConfigError, match=message):
        check_recipe(load_recipe("linear", changes=changes), 24)


def test_the_shared_farm_files_load(shared):
    leads = {path.stem: load_farm(path).forecast.leads for path in (shared / "farms").glob("*.yaml")}
    expected = {
        "gefcom2012": 48,
        "gefcom2014": 24,
        "la-haute-borne": 24,
        "la-haute-borne-turbines": 1,
        "yalova": 6,
    }
    assert leads.items() >= expected.items()
